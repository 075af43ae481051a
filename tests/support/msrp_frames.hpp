#pragma once

#include <vector>

#include "mcdatad/sip/msrp.hpp"

namespace mcdatad::testing_support {

// A frame that owns its text.
struct MsrpFrame {
    std::string transaction = {};
    std::string method = {};
    std::uint16_t status = 0;
    std::string to_path = {};
    std::string from_path = {};
    std::string message_id = {};
    sip::ByteRange range = {};
    bool success_report = false;
    sip::FailureReport failure_report = sip::FailureReport::yes;
    std::string content_type = {};
    std::string body = {};
    char flag = 0;  // until it has ended
    std::string fault = {};

    sip::MsrpHead head() const {
        return {transaction, method, status,         to_path,        from_path,
                message_id,  range,  success_report, failure_report, content_type};
    }
    bool operator==(const MsrpFrame&) const = default;
};

// Adds to `frames`, of which the last may be unfinished. A fault makes the last frame.
inline void read_msrp(sip::MsrpReader& reader, std::string_view input, std::vector<MsrpFrame>& frames) {
    using Event = sip::MsrpReader::Event;
    using Text = std::string;
    while (frames.empty() || frames.back().fault.empty()) {
        const Event event = reader.next(input);
        const sip::MsrpHead& head = reader.head();
        if (event == Event::incomplete) {
            return;
        }
        if (event == Event::body) {
            frames.back().body += reader.body();
        } else if (event == Event::end) {
            frames.back().flag = static_cast<char>(reader.flag());
        } else {
            frames.push_back({Text(head.transaction), Text(head.method), head.status, Text(head.to_path),
                              Text(head.from_path), Text(head.message_id), head.range, head.success_report,
                              head.failure_report, Text(head.content_type), "", 0,
                              Text(reader.fault().reason())});
        }
    }
}

inline std::vector<MsrpFrame> msrp_frames_of(std::string_view stream, std::size_t piece = SIZE_MAX) {
    sip::MsrpReader reader;
    std::vector<MsrpFrame> frames;
    for (; !stream.empty(); stream.remove_prefix(std::min(piece, stream.size()))) {
        // A copy, so that a sanitizer sees a view that outlives its input.
        read_msrp(reader, std::string(stream.substr(0, piece)), frames);
    }
    return frames;
}

}  // namespace mcdatad::testing_support
