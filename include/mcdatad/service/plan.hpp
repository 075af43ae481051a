#pragma once

#include <optional>

#include "mcdatad/base/small_list.hpp"
#include "mcdatad/service/answer.hpp"
#include "mcdatad/service/node.hpp"
#include "mcdatad/sip/outbox.hpp"

namespace mcdatad::service {

// One message that a function sends to some recipients.
struct Dispatch {
    Role sender;
    sip::Recipients recipients;
    bool labelled = false;  // each target's label is its mcdata-request-uri
};

// What a procedure wants sent, once its answer is not a refusal.
struct Plan {
    SmallList<Dispatch, limits::remote_functions + 1> dispatches;
    const directory::User* sender = nullptr;  // where we are the originating function
    bool relay = false;                       // the answer is whatever the one dispatch gets
    // How our own terminating function refused a one-to-one message that the controlling function accepted.
    std::optional<Answer> undelivered;
};

}  // namespace mcdatad::service
