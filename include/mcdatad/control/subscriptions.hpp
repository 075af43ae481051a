#pragma once

#include <unordered_map>

#include "mcdatad/codec/presence.hpp"
#include "mcdatad/control/registry.hpp"

namespace mcdatad::control {

// The notifier (RFC 6665) for affiliations: 8.3.2.5 towards clients, and 8.3.3.5 towards participating
// functions. A subscription has one NOTIFY in flight, and the next carries whatever the state is by then.
class Subscriptions {
public:
    // Of one subscriber to one subject. A radio that restarts leaves its old one behind, so the oldest gives
    // way.
    static constexpr std::size_t max_alike = 16;
    static constexpr std::size_t max_p_ids = 8;       // waiting to be echoed; the oldest is left out
    static constexpr std::uint8_t max_deferrals = 8;  // NOTIFYs in a row that meet an overloaded server

    Subscriptions(Context& context, const Registry& registry) : context_(context), registry_(registry) {}

    // For a first SUBSCRIBE that has been authorised. `record` says who subscribes to what.
    Reply open(const Incoming& incoming, SubscriptionRecord record);
    // For a SUBSCRIBE within a dialog.
    Reply renew(const Incoming& incoming);

    void on_user(const std::string& user_key);
    // A PUBLISH is notified even if it changed nothing. `group_key` is empty for a client's.
    void on_publication(const std::string& user_key, std::string_view group_key, const std::string& p_id);
    void on_change(const store::Change& change);
    // True if it did anything.
    bool poll();

private:
    struct Subscription {
        std::string key;
        SubscriptionRecord record;
        std::vector<std::string> p_ids = {};
        std::uint64_t notified = 0;  // a hash of the last state sent; 0 to send whatever it is
        sip::ClientTransactions::Id in_flight = 0;
        std::uint32_t reserved_sequence = 0;  // the CSeq up to which a restart would not repeat one
        std::string_view ending = {};         // the reason, once it is over
        std::uint8_t deferrals = 0;
        bool is_restored = false;  // and not heard from since
        bool saving = false;
        bool saved = false;
        bool changed = true;
    };

    Subscription& add(SubscriptionRecord record);
    void remove(Subscription& subscription);
    template <typename Visit>
    void each_of(const std::string& user_key, Visit visit);
    void wake(Subscription& subscription);
    void end(Subscription& subscription, std::string_view reason);
    void save(Subscription& subscription);
    void attend(Subscription& subscription);
    void notify(Subscription& subscription);
    void on_answer(Subscription& subscription, std::uint16_t status, const sip::Message* response,
                   const std::string& p_id);
    bool is_entitled(const SubscriptionRecord& record) const;
    codec::Presence state_for(const SubscriptionRecord& record) const;
    std::uint8_t route_to(const SubscriptionRecord& record) const;
    std::string contact_for(const SubscriptionRecord& record) const;
    Reply accepted(const Subscription& subscription, const Incoming& incoming) const;

    Context& context_;
    const Registry& registry_;
    std::unordered_map<std::string, Subscription> subscriptions_;  // by their dialogs' keys
    // Oldest first, under the user who is watched and under the one who watches.
    std::unordered_map<std::string, std::vector<Subscription*>> by_user_;
    Agenda<Subscription*> ready_;
};

}  // namespace mcdatad::control
