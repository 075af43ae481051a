#pragma once

#include <cstdint>
#include <string_view>

#include "mcdatad/sip/headers.hpp"

namespace mcdatad::sip {

// A request or response, as views into the received bytes and the scratch space.
struct Message {
    bool is_response = false;
    std::string_view method;
    std::string_view request_uri;
    std::string_view version;
    std::uint16_t status = 0;
    std::string_view reason;
    Headers headers;
    std::string_view body;
    std::size_t size = 0;  // from the start line to the end of the body
};

// Splits one datagram, or one framed message from a stream, into start line, headers and body (RFC 3261 7 and
// 18.3). Bytes past Content-Length are ignored. After a fault, the headers that could be read are still
// there. `scratch` needs as much room as `text`.
Fault parse_message(std::string_view text, Message& message, Writer& scratch);

}  // namespace mcdatad::sip
