#pragma once

#include <optional>

#include "mcdatad/sip/fields.hpp"
#include "mcdatad/sip/message.hpp"

namespace mcdatad::sip {

// The fields that every request has (RFC 3261 8.1.1).
struct Request {
    Uri uri;
    std::optional<Via> via;  // the topmost; without it no answer can be addressed
    std::optional<Address> from;
    std::optional<Address> to;
    std::string_view call_id;
    CSeq cseq;
};

// Checks those fields and fills in the ones that are sound.
Fault read_request(const Message& message, Request& request);

}  // namespace mcdatad::sip
