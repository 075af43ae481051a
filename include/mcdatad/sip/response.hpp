#pragma once

#include <cstdint>
#include <string_view>

#include "mcdatad/base/address.hpp"
#include "mcdatad/sip/request.hpp"

namespace mcdatad::sip {

std::string_view reason_phrase(std::uint16_t status);

// The recipient or the way there is out of reach, and has not refused. 0 stands for no response.
constexpr bool may_succeed_later(std::uint16_t status) {
    return status == 0 || status == 408 || status == 480 || status == 503;
}

void write_status_line(Writer& out, std::uint16_t status, std::string_view reason);

// The header lines that a response takes from its request (RFC 3261 8.2.6.2), with received and rport filled
// in (18.2.1, RFC 3581) and `tag` added to a To that has none. The request has a Via.
void write_echoed_headers(Writer& out, const Message& message, const Request& request, const Endpoint& source,
                          std::uint64_t tag);

inline constexpr std::string_view empty_body = "Content-Length: 0\r\n\r\n";

// Where the response goes (RFC 3261 18.2.2, RFC 3581): always the address that the request came from, since
// honouring maddr would let a sender aim us at a third host.
Peer response_destination(const Via& via, const Peer& source);

}  // namespace mcdatad::sip
