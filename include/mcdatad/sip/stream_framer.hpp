#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/fault.hpp"
#include "mcdatad/base/writer.hpp"

namespace mcdatad::sip {

// RFC 5626 3.5.1
inline constexpr std::string_view ping = "\r\n\r\n";
inline constexpr std::string_view pong = "\r\n";

struct Frame {
    enum class Kind : std::uint8_t {
        incomplete,
        message,
        keepalive,  // a ping
        // After these two, the start of the next message cannot be found.
        bad_length,
        too_large,
    };

    Kind kind = Kind::incomplete;
    std::string_view text;  // a message, or the whole header lines of a faulty one; lasts until `space`
    Fault fault;
};

// Cuts a byte stream into SIP messages (RFC 3261 18.3). The result does not depend on how the bytes arrive.
class StreamFramer {
public:
    // The buffer starts small and grows to this, never by what a Content-Length promises.
    static constexpr std::size_t max_buffer_bytes = std::size_t{128} << 10U;

    // Where to put more bytes. It is not empty if `peek` last found an incomplete frame.
    std::span<char> space();
    void commit(std::size_t size) { end_ += size; }

    // The first frame. `scratch` is cleared, and needs room for limits::message_bytes.
    Frame peek(Writer& scratch);
    // Removes the message or keep-alive that `peek` found.
    void pop();

    // Whether a message has begun. Part of a keep-alive is not a message.
    bool in_message() const { return scanned_ > 0; }
    // For whoever sends a ping, so that two pongs are not taken for a ping.
    void forget_line_ends() { line_ends_ = 0; }

private:
    std::string_view pending() const { return {buffer_.data() + begin_, end_ - begin_}; }
    void skip_line_ends();
    std::size_t find_head_end(std::string_view text);

    std::vector<char> buffer_;
    std::size_t begin_ = 0;
    std::size_t end_ = 0;
    std::size_t scanned_ = 0;       // of the first message, in search of the empty line
    std::size_t message_size_ = 0;  // of the first message, once known
    unsigned line_ends_ = 0;        // CRLFs in a row since the last frame
};

// Writes the 400 or 513 for a faulty frame. False if none is due, or none can be addressed.
bool write_refusal(Writer& out, const Frame& frame, const Endpoint& source, Writer& scratch);

}  // namespace mcdatad::sip
