// A stream of MSRP frames, and what we would write in answer or pass on.
#include "mcdatad/sip/msrp_uri.hpp"
#include "support/msrp_frames.hpp"
#include "target.hpp"

namespace mcdatad::testing_support {
namespace {

MsrpFrame only_frame_of(const std::string& text) {
    const std::vector<MsrpFrame> frames = msrp_frames_of(text);
    require(frames.size() == 1 && frames[0].flag != 0, "we write one sound frame");
    return frames[0];
}

void check_frame(const MsrpFrame& frame) {
    // What we write may be a few bytes longer than what we read.
    constexpr std::size_t roomy = sip::MsrpReader::max_head_bytes - 400;
    if (frame.to_path.size() + frame.from_path.size() + frame.content_type.size() > roomy) {
        return;
    }
    if (std::string text; sip::write_msrp_response(text, frame.head(), 400)) {
        const MsrpFrame response = only_frame_of(text);
        require(response.status == 400 && response.transaction == frame.transaction, "a response is matched");
    }
    if (!frame.fault.empty()) {
        return;
    }
    require(sip::first_of_path(frame.to_path) && sip::first_of_path(frame.from_path), "both paths are sound");
    if (frame.method == "SEND" && frame.flag != 0) {
        sip::MsrpHead head = frame.head();
        head.range = {};
        std::string text;
        sip::MsrpWriter(HashKey{}).send(text, head, frame.body, static_cast<sip::MsrpFlag>(frame.flag));
        const MsrpFrame copy = only_frame_of(text);
        require_equal(copy.body, frame.body, "the chunk that is passed on");
        require(copy.flag == frame.flag && copy.content_type == frame.content_type, "its flag and type stay");
    }
}

}  // namespace

void check_input(std::string_view input) {
    const std::vector<MsrpFrame> whole = msrp_frames_of(input);
    for (const std::size_t piece : {std::size_t{1}, 2 + input.size() % 61}) {
        require(msrp_frames_of(input, piece) == whole, "the frames do not depend on the size of the reads");
    }
    for (const MsrpFrame& frame : whole) {
        check_frame(frame);
    }
}

}  // namespace mcdatad::testing_support
