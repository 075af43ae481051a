#pragma once

#include <optional>

#include "mcdatad/sip/request.hpp"

namespace mcdatad::service {

struct StatelessAnswer {
    std::uint16_t status = 0;
    std::string_view lines = {};  // whole header lines
};

// The methods of INVITE sessions, but for ACK.
bool is_for_sessions(std::string_view method);

// What any SIP server answers before its application sees a request (RFC 3261 8.2.1 to 8.2.3, 9.2, 11.2 and
// 12.2.2). Nothing for a request that is to be served. These answers follow from the request alone, so they
// need no transaction.
std::optional<StatelessAnswer> inspect(const sip::Message& message, const sip::Request& request,
                                       bool in_service, Writer& scratch);

}  // namespace mcdatad::service
