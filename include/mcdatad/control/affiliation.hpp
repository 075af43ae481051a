#pragma once

#include "mcdatad/control/registry.hpp"
#include "mcdatad/control/subscriptions.hpp"

namespace mcdatad::control {

// Requests for the presence event (clause 8): from clients to the participating function, and from a peer's
// participating function to the controlling one.
class Affiliations {
public:
    Affiliations(Context& context, Registry& registry, Subscriptions& subscriptions)
        : context_(context), registry_(registry), subscriptions_(subscriptions) {}

    // 8.3.2.3
    void on_client_publish(const Incoming& incoming, Respond respond);
    // 8.3.2.4
    Reply on_client_subscribe(const Incoming& incoming);
    // 8.3.3.3
    void on_peer_publish(const Incoming& incoming, Respond respond);
    // 8.3.3.4
    Reply on_peer_subscribe(const Incoming& incoming);

private:
    struct Parties {
        Identity user;
        Identity group = {};                     // for a peer
        const directory::User* asker = nullptr;  // for a client, like the next
        std::string public_key = {};
    };

    std::optional<Reply> find_parties(const Incoming& incoming, bool directory::Profile::*permission,
                                      Parties& parties) const;
    std::optional<Reply> find_member(const Incoming& incoming, Parties& parties) const;
    void commit(const Parties& parties, std::string p_id, Registry::Procedure procedure, Respond respond);

    Context& context_;
    Registry& registry_;
    Subscriptions& subscriptions_;
};

}  // namespace mcdatad::control
