// SDP against sofia-sip, MSRP against the frames that a stream was made of, and the payload meter against the
// decoder.
#include <gtest/gtest.h>
#include <sofia-sip/sdp.h>

#include <memory>

#include "choices.hpp"
#include "mcdatad/codec/binary_messages.hpp"
#include "mcdatad/media/inspector.hpp"
#include "mcdatad/sip/sdp.hpp"
#include "require.hpp"
#include "support/msrp_frames.hpp"

namespace mcdatad::testing_support::media_plane {
namespace {

using namespace std::literals;

std::string connection_line() {
    return one_of({"c=IN IP4 192.0.2.7\n", "c=IN IP6 2001:db8::7\n", "c=IN IP4 radio.example.org\n"});
}

// At most one direction, since the two parsers may choose differently among several.
std::string attribute_lines() {
    std::string lines;
    for (std::size_t count = below(4); count > 0; --count) {
        lines += joined({"a=", one_of({"path", "setup", "accept-types", "file-selector", "X-a.b"})});
        lines +=
            one_in(4) ? "\n" : ":x" + run_of({"a", " b", ":", ";", "=", "\"", "/", "*", "é"}, 0, 9) + "\n";
    }
    return lines + one_of({"", "a=sendonly\n", "a=recvonly\n", "a=sendrecv\n", "a=inactive\n"});
}

std::string description() {
    std::string lines = joined({"v=0\no=- 1 2 IN IP4 192.0.2.9\ns=-\n", connection_line(),
                                one_of({"", "b=AS:64\n"}), "t=0 0\n", attribute_lines()});
    for (std::size_t count = below(4); count > 0; --count) {
        lines += joined({"m=", one_of({"message", "application"}), " ", std::to_string(1 + below(65535)),
                         one_of({"", "/2"}), " ", one_of({"TCP/MSRP *", "TCP/TLS/MSRP *", "udp MCDATA a"}),
                         "\n", one_in(2) ? connection_line() : "", attribute_lines()});
    }
    const std::string ending = one_of({"\r\n", "\n"});
    std::string text;
    for (const char c : lines) {
        text += c == '\n' ? ending : std::string(1, c);
    }
    return text;
}

void compare_medium(const sip::SdpMedia& ours, const sdp_media_t& theirs) {
    require_equal(ours.type, theirs.m_type_name, "the type");
    require_equal(ours.port, theirs.m_port, "the port");
    require(iequals(ours.protocol, theirs.m_proto_name), "the protocol is the same");
    std::string formats;
    for (const sdp_list_t* each = theirs.m_format; each != nullptr; each = each->l_next) {
        formats.append(formats.empty() ? "" : " ").append(each->l_text);
    }
    require_equal(ours.formats, formats, "the formats");
    require_equal(ours.address, sdp_media_connections(&theirs)->c_address, "the address");
    require_equal((ours.sends() ? sdp_sendonly : 0) | (ours.receives() ? sdp_recvonly : 0), theirs.m_mode,
                  "the direction");
    for (const char* name : {"path", "setup", "accept-types", "file-selector", "X-a.b"}) {
        const sdp_attribute_t* found =
            sdp_attribute_find2(theirs.m_attributes, theirs.m_session->sdp_attributes, name);
        require(ours.attribute(name).has_value() == (found != nullptr), "both see the attribute");
        require_equal(ours.attribute(name).value_or(""),
                      found != nullptr && found->a_value != nullptr ? found->a_value : "", name);
    }
}

sip::Sdp read_by_both(const std::string& text) {
    sip::Sdp ours;
    require_sound(sip::parse_sdp(text, ours), "the description");
    const std::unique_ptr<sdp_parser_t, void (*)(sdp_parser_t*)> parser(
        sdp_parse(nullptr, text.data(), static_cast<issize_t>(text.size()), 0), sdp_parser_free);
    const sdp_session_t* session = sdp_session(parser.get());
    require(session != nullptr, "sofia-sip accepts the description");
    const sdp_media_t* theirs = session->sdp_media;
    for (const sip::SdpMedia& medium : ours.media) {
        require(theirs != nullptr, "sofia-sip has this medium");
        compare_medium(medium, *std::exchange(theirs, theirs->m_next));
    }
    require(theirs == nullptr, "sofia-sip has no more media");
    return ours;
}

TEST(SdpProperty, ReadsWhatSofiaReads) {
    EXPECT_TRUE(holds([] { read_by_both(shown(description())); }));
}

TEST(SdpProperty, WritesWhatBothReadBack) {
    EXPECT_TRUE(holds([] {
        sip::Sdp sdp = read_by_both(shown(description()));
        for (sip::SdpMedia& medium : sdp.media) {
            bool has_direction = false;
            std::erase_if(medium.attributes, [&](const sip::SdpAttribute& each) {
                const bool is_direction =
                    each.name.starts_with("send") || each.name == "recvonly" || each.name == "inactive";
                return is_direction && std::exchange(has_direction, true);
            });
        }
        const IpAddress origin = IpAddress::parse(one_of({"192.0.2.7", "2001:db8::1"})).value();
        require(read_by_both(shown(sip::sdp_text(sdp, origin, 7, 8))).media == sdp.media, "the media stay");
    }));
}

std::string msrp_path() {
    const auto msrp_uri = [] {
        return joined({one_of({"msrp://", "MSRPS://"}), one_of({"", "anna@"}),
                       one_of({"192.0.2.7", "[2001:db8::7]", "example.org"}), one_of({":2855", ""}), "/",
                       run_of({"a", "Z", "7", "+", "=", "/"}, 1, 8), one_of({";tcp", ";TCP;x=y"})});
    };
    return joined({msrp_uri(), one_in(3) ? " " + msrp_uri() : ""});
}

// Full of what an end-line begins with.
std::string chunk_for(const std::string& transaction) {
    const std::string start = "\r\n-------" + transaction;
    return "x" + run_of({"\0"sv, "\r", "\n", "\r\n", "y", "\r\n------", start + "x", start + "$x",
                         start + "+\rx", start + "\r\n", "\r\n-------other$\r\n"},
                        0, 8);
}

// Appends its text to `stream`.
MsrpFrame draw_frame(std::string& stream) {
    MsrpFrame frame{.transaction = "t" + run_of({"a", "7", "-", ".", "%"}, 3, 31),
                    .method = one_of({"SEND", "REPORT", "AUTH", ""}),
                    .to_path = msrp_path(),
                    .from_path = msrp_path(),
                    .flag = '$'};
    std::vector<std::string> lines{one_of({"X-Other: 1", "Content-Disposition: render"})};
    const auto add = [&](std::string_view name, const std::string& value) {
        lines.insert(lines.begin() + static_cast<std::ptrdiff_t>(below(lines.size() + 1)),
                     joined({in_any_case(name), ": ", value}));
    };
    if (frame.method.empty() || frame.method == "REPORT") {
        frame.status = static_cast<std::uint16_t>(200 + below(400));
    }
    if (frame.method == "REPORT") {
        add("Status", "000 " + std::to_string(frame.status) + one_of({"", " Some Words"}));
    }
    if (!frame.method.empty()) {
        add("Message-ID", frame.message_id = run_of({"m", "1"}, 4, 32));
    }
    if (!frame.method.empty() && one_in(2)) {
        const auto position = [](std::optional<std::uint64_t> at) { return at ? std::to_string(*at) : "*"; };
        const std::uint64_t start = 1 + (std::uint64_t{below(100)} << 33U);
        frame.range = {start, one_in(2) ? std::optional(start + below(9)) : std::nullopt,
                       one_in(2) ? std::optional(start + 9) : std::nullopt};
        add("Byte-Range",
            joined({position(start), "-", position(frame.range.end), "/", position(frame.range.total)}));
    }
    if (frame.method == "SEND") {
        frame.flag = one_of({"$", "+", "#"}).front();
        add("Success-Report", (frame.success_report = one_in(2)) ? "yes" : "no");
        const std::size_t wish = below(3);
        frame.failure_report = static_cast<sip::FailureReport>(wish);
        add("Failure-Report", std::array{"yes", "no", "partial"}.at(wish));
    }
    stream +=
        joined({"MSRP ", frame.transaction, " ",
                frame.method.empty() ? std::to_string(frame.status) + one_of({"", " OK"}) : frame.method,
                "\r\nTo-Path: ", frame.to_path, "\r\nFrom-Path: ", frame.from_path, "\r\n"});
    for (const std::string& each : lines) {
        stream.append(each).append("\r\n");
    }
    if (frame.method == "SEND" && !one_in(4)) {
        frame.content_type = one_of({"a/b", "multipart/mixed; boundary=\"x y\""});
        frame.body = one_in(5) ? "" : chunk_for(frame.transaction);
        stream += joined({"Content-Type: ", frame.content_type, "\r\n\r\n", frame.body, "\r\n"});
    }
    stream += joined({"-------", frame.transaction, {&frame.flag, 1}, "\r\n"});
    return frame;
}

TEST(MsrpProperty, GivesBackTheFramesHoweverTheyAreCut) {
    EXPECT_TRUE(holds([] {
        std::string stream;
        std::vector<MsrpFrame> frames;
        for (std::size_t count = 1 + below(3); count > 0; --count) {
            frames.push_back(draw_frame(stream));
        }
        shown(stream);
        for (const std::size_t piece : {stream.size(), std::size_t{1}, 2 + below(80)}) {
            require(msrp_frames_of(stream, piece) == frames, "the frames are those that were sent");
        }
    }));
}

TEST(MsrpProperty, JudgesASpoiledStreamAlikeHoweverItIsCut) {
    EXPECT_TRUE(holds([] {
        std::string stream;
        draw_frame(stream);
        draw_frame(stream);
        stream = shown(spoiled(stream, {"\r", "\n", "\r\n", "\0"sv, " ", "-", ":", "99999999999999999999"}));
        const std::vector<MsrpFrame> whole = msrp_frames_of(stream);
        require(msrp_frames_of(stream, 1 + below(40)) == whole, "the cuts change nothing");
        for (const MsrpFrame& frame : whole) {
            const std::string echoed = frame.transaction + frame.to_path + frame.from_path +
                                       (frame.fault.empty() ? frame.message_id + frame.content_type : "");
            require(echoed.find_first_of("\r\n\0"sv) == std::string::npos, "no value can break a line");
        }
    }));
}

TEST(MsrpProperty, NoChunkCanEndTheFrameThatCarriesIt) {
    EXPECT_TRUE(holds([] {
        // It holds the very end-line that the writer would choose first.
        const HashKey key{below(1000), 0};
        const std::string first = sip::MsrpWriter(key).new_id();
        const std::string chunk =
            shown(joined({chunk_for(first), "\r\n-------", first, "$\r\n", octets(below(3000))}));
        const std::string path = msrp_path();
        std::string text;
        sip::MsrpWriter(key).send(
            text, {.to_path = path, .from_path = path, .message_id = "m", .content_type = "a/b"}, chunk);
        const std::vector<MsrpFrame> frames = msrp_frames_of(text);
        require(frames.size() == 1 && frames[0].flag == '$', "there is one frame");
        require_equal(frames[0].body, chunk, "its body");
        require(frames[0].range.end.has_value() == (chunk.size() <= 2048), "a long chunk may be interrupted");
    }));
}

TEST(PayloadMeterProperty, AgreesWithTheDecoder) {
    EXPECT_TRUE(holds([] {
        const std::size_t count = one_in(10) ? 254 + below(3) : below(4);
        std::string message = one_of({"\x03", "\x03", "\x03", "\x03", "\x43", "\x83", "\x01"});
        message += static_cast<char>(count);
        for (std::size_t index = 0; index < count; ++index) {
            const std::size_t size = count > 4 ? 1 : below(600);
            message += count <= 4 && one_in(8) ? '\x7a' : '\x78';
            message += {static_cast<char>(size >> 8U), static_cast<char>(size)};
            message.append(size, 'x');
        }
        message = shown(one_in(3) ? spoiled(message, {"\0"sv, "\x78", "\x7a"}) : message);
        codec::DataPayload decoded;
        const bool is_sound = !codec::decode_data_payload(message, decoded);
        media::PayloadMeter meter;
        const std::size_t piece = 1 + below(50);
        for (std::string_view rest = message; !rest.empty();) {
            meter.add(take(rest, piece));
        }
        require(meter.size().has_value() == is_sound, "both accept it, or neither");
        require_equal(meter.size().value_or(0), is_sound ? decoded.size : 0, "the size");
    }));
}

}  // namespace
}  // namespace mcdatad::testing_support::media_plane
