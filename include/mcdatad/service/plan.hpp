#pragma once

#include <optional>

#include "mcdatad/base/small_list.hpp"
#include "mcdatad/service/answer.hpp"
#include "mcdatad/service/correlations.hpp"
#include "mcdatad/service/file_errand.hpp"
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
    std::uint32_t members = 0;                // of a group, whom the dispatches reach
    bool relay = false;                       // the answer is whatever the one dispatch gets
    Answer success = accepted;                // otherwise
    // How our own terminating function refused a one-to-one message that the controlling function accepted.
    std::optional<Answer> undelivered;

    // For a message that asks for a disposition.
    std::optional<Correlation> keep;

    // For a report.
    struct Hold {
        const Correlation* original;  // null if this worker knows none for the reporter
        std::string_view identity;    // the public user identity that reported
    };
    struct Gather {
        Correlation* message;
        std::uint64_t reporter;
    };
    std::optional<Hold> hold;      // the sender gets the original again, and nothing is sent now
    bool release = false;          // a copy that may be held for the sender is no longer needed
    std::optional<Gather> gather;  // in place of the dispatches, if an aggregate takes it

    // For file distribution.
    std::optional<FileErrand> errand;
    const directory::File* file = nullptr;
    const directory::Group* group = nullptr;  // that a file is sent to
    bool consult = false;  // the refusal of a report stands only if the control core knows no better
};

// Whether a message that we controlled was for this user. `user` is null if the directory lacks them.
inline bool was_meant_for(const Node& node, const Correlation& record, std::uint64_t user_hash,
                          const directory::User* user) {
    if (record.kind == Correlation::Kind::one_to_one) {
        return record.addressee == user_hash;
    }
    return user != nullptr && node.directory().is_member(*user, record.addressee);
}

}  // namespace mcdatad::service
