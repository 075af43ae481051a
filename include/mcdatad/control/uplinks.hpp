#pragma once

#include <map>
#include <unordered_map>

#include "mcdatad/codec/presence.hpp"
#include "mcdatad/control/registry.hpp"

namespace mcdatad::control {

// The participating function's exchange with remote controlling functions (8.3.2.6 and 8.3.2.7). It works
// from the users' records alone: whenever those differ from what a function was told, it tells it again. So
// an exchange that a restart cut short needs no state of its own to go on.
class Uplinks {
public:
    // A controlling function that has lost its state learns it again within this time.
    static constexpr Millis longest_silence = 3'600'000;

    Uplinks(Context& context, Registry& registry) : context_(context), registry_(registry) {}

    void on_user(const UserRecord& record);
    Reply on_notify(const Incoming& incoming);
    // True if it did anything.
    bool poll();

private:
    using Clients = std::map<std::string, Affiliation::Status>;  // by their IDs

    // One user and one group.
    struct Link {
        Identity user;
        Identity group;
        Clients clients = {};
        Clients offered = {};  // as they were at the last PUBLISH
        std::string p_id = {};
        sip::ClientTransactions::Id in_flight = 0;
        Millis publish_at = 0;
        Millis subscribe_at = never;
        Millis renew_at = never;  // the subscription
        std::optional<sip::Dialog> dialog = {};
    };

    // `change` gives a client's new status, or nothing to drop it. With `concludes`, a link that has no
    // clients left is forgotten.
    using Change =
        std::function<std::optional<Affiliation::Status>(const std::string& id, Affiliation::Status)>;
    void revise(const Link& link, Change change, bool concludes);

    void schedule(Link& link);
    void publish(Link& link);
    void on_published(Link& link, std::uint16_t status, const sip::Message* response);
    void subscribe(Link& link);
    void on_subscribed(Link& link, std::uint16_t status, const sip::Message* response);
    void on_presence(Link& link, const codec::Presence& presence);
    void unsubscribe(Link& link);
    void start_over(Link& link, Millis wait);
    const directory::RemoteFunction& controller_of(const Link& link) const;
    sip::Dialog new_dialog(const Link& link) const;
    sip::Outgoing request_for(const Link& link, sip::Dialog& dialog, std::string_view method,
                              std::uint32_t expires, std::string_view type = {},
                              std::string_view document = {}) const;

    Context& context_;
    Registry& registry_;
    std::unordered_map<std::string, std::map<std::string, Link>> links_;  // by the keys of user and group
    std::unordered_map<std::string, Link*> dialogs_;                      // null for one that we are ending
    std::deque<std::pair<Millis, std::string>> ending_;
    Agenda<Link*> agenda_;
    std::string own_p_ids_ = unique_token();  // how they begin
};

}  // namespace mcdatad::control
