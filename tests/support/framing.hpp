#pragma once

#include <string>
#include <vector>

#include "mcdatad/sip/message.hpp"
#include "mcdatad/sip/stream_framer.hpp"
#include "property/require.hpp"

namespace mcdatad::testing_support {

struct Framed {
    sip::Frame::Kind kind{};
    std::string text{};
    std::string refusal{};

    bool operator==(const Framed&) const = default;
};

// The frames of `stream`, up to a faulty one, if it arrives as `first` bytes and then in reads of `piece`.
inline std::vector<Framed> frames_of(std::string_view stream, std::size_t piece, std::size_t first = 0) {
    using Kind = sip::Frame::Kind;
    static Scratch scratch(limits::message_bytes);
    static Scratch refusal(limits::message_bytes);
    sip::StreamFramer framer;
    std::vector<Framed> frames;
    for (std::size_t next_read = first > 0 ? first : piece;;) {
        const sip::Frame frame = framer.peek(scratch);
        if (frame.kind == Kind::incomplete) {
            if (stream.empty()) {
                return frames;
            }
            const std::span<char> space = framer.space();
            require(!space.empty() && space.size() <= sip::StreamFramer::max_buffer_bytes,
                    "there is room, within the bound");
            framer.commit(take(stream, std::min(next_read, space.size())).copy(space.data(), space.size()));
            next_read = piece;
            continue;
        }
        frames.push_back({frame.kind, std::string(frame.text)});
        if (frame.fault) {
            refusal.clear();
            if (sip::write_refusal(refusal, frame, *Endpoint::parse("192.0.2.2:4000"), scratch)) {
                frames.back().refusal = refusal.view();
            }
            return frames;
        }
        framer.pop();
    }
}

// Each message must be just what the parser takes from the rest of the stream, given all of it at once.
inline void check_against_the_parser(std::string_view stream, const std::vector<Framed>& frames) {
    Scratch scratch(stream.size());
    sip::Message message;
    const auto parse_next = [&] {
        while (skip(stream, "\r\n") || skip(stream, "\n")) {
        }
        scratch.clear();
        return sip::parse_message(stream, message, scratch);
    };
    for (const Framed& frame : frames) {
        if (frame.kind == sip::Frame::Kind::message) {
            static_cast<void>(parse_next());
            require_equal(frame.text, take(stream, message.size), "the message");
        }
    }
    require(parse_next() || !message.headers.has(sip::Field::content_length) ||
                message.size > limits::message_bytes,
            "no sound message is left behind");
}

}  // namespace mcdatad::testing_support
