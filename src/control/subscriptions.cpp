#include "mcdatad/control/subscriptions.hpp"

#include <fmt/core.h>

#include <set>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/control/site_rules.hpp"
#include "mcdatad/service/participating.hpp"
#include "mcdatad/sip/response.hpp"

namespace mcdatad::control {
namespace {

using codec::Presence;

constexpr unsigned notifications_per_poll = 64;
// CSeq numbers are stored this many ahead, so that a NOTIFY seldom waits for the disk.
constexpr std::uint32_t sequence_block = 1024;

bool is_peers(const SubscriptionRecord& record) {
    return !record.group.key.empty();
}

std::set<std::string> users_of(const SubscriptionRecord& record) {
    return {record.user.key, is_peers(record) ? record.user.key : record.subscriber};
}

}  // namespace

template <typename Visit>
void Subscriptions::each_of(const std::string& user_key, Visit visit) {
    if (const auto found = by_user_.find(user_key); found != by_user_.end()) {
        for (Subscription* subscription : found->second) {
            visit(*subscription);
        }
    }
}

Reply Subscriptions::open(const Incoming& incoming, SubscriptionRecord record) {
    record.dialog = sip::Dialog::accepting(incoming.message, incoming.request, incoming.tag);
    record.event = incoming.header(sip::Field::event);
    record.source = incoming.source.remote.address.to_string();
    if (record.dialog.target.empty()) {
        return malformed("Missing or malformed Contact");
    }
    if (record.dialog.size() + record.event.size() > sip::Dialog::max_size) {
        return {{513}};
    }
    if (subscriptions_.size() >= context_.settings.subscriptions ||
        subscriptions_.contains(record.dialog.key())) {
        return try_later;
    }

    std::vector<Subscription*> alike;
    each_of(record.user.key, [&](Subscription& other) {
        if (other.ending.empty() && other.record.user.key == record.user.key &&
            other.record.group.key == record.group.key && other.record.subscriber == record.subscriber) {
            alike.push_back(&other);
        }
    });
    Subscription& subscription = add(std::move(record));
    if (incoming.expires == 0) {
        end(subscription, "timeout");
    } else if (alike.size() >= max_alike) {
        context_.counters.add(Counter::subscriptions_failed);
        end(*alike.front(), "probation");
    }
    return accepted(subscription, incoming);
}

Reply Subscriptions::renew(const Incoming& incoming) {
    const auto found = subscriptions_.find(sip::Dialog::key_of(incoming.request));
    if (found == subscriptions_.end() || !found->second.ending.empty()) {
        return {{481}};
    }
    Subscription& subscription = found->second;
    const IpAddress& source = incoming.source.remote.address;
    if (is_peers(subscription.record) ? !context_.node.is_peer(source) : !context_.node.is_trusted(source)) {
        return {forbidden()};
    }
    if (const directory::User* asker = service::bound_user(context_.directory, incoming.content);
        !is_peers(subscription.record) && asker != nullptr && asker->key != subscription.record.subscriber) {
        return {forbidden()};
    }
    if (auto refusal = refuse_short_expiry(incoming)) {
        return *refusal;
    }
    if (!subscription.record.dialog.receive(incoming.message, incoming.request)) {
        return try_later;
    }
    if (incoming.expires == 0) {
        end(subscription, "timeout");
    } else {
        subscription.notified = 0;
        subscription.reserved_sequence = 0;  // so that a new target is saved
        wake(subscription);
    }
    return accepted(subscription, incoming);
}

Reply Subscriptions::accepted(const Subscription& subscription, const Incoming& incoming) const {
    return {{200},
            fmt::format("{}Expires: {}\r\n", contact_for(subscription.record), incoming.expires.value_or(0))};
}

// The last NOTIFY before a restart may not have arrived, so each subscription starts with one.
void Subscriptions::on_change(const store::Change& change) {
    if (const auto found = subscriptions_.find(change.key); found != subscriptions_.end()) {
        found->second.saved = false;
        remove(found->second);
    }
    if (change.value) {
        Subscription& subscription = add(decode<SubscriptionRecord>(*change.value));
        subscription.saved = subscription.is_restored = true;
    }
}

Subscriptions::Subscription& Subscriptions::add(SubscriptionRecord record) {
    const std::string key = record.dialog.key();
    Subscription& subscription =
        subscriptions_.emplace(key, Subscription{key, std::move(record)}).first->second;
    for (const std::string& user : users_of(subscription.record)) {
        by_user_[user].push_back(&subscription);
    }
    context_.counters.set(Counter::subscriptions, subscriptions_.size());
    wake(subscription);
    return subscription;
}

// Should the erasure fail, the subscriber refuses the NOTIFY that follows the next start.
void Subscriptions::remove(Subscription& subscription) {
    if (subscription.saved) {
        context_.store.submit({{store::Table::subscriptions, subscription.key, std::nullopt}}, [](bool) {});
    }
    for (const std::string& user : users_of(subscription.record)) {
        if (std::erase(by_user_[user], &subscription); by_user_[user].empty()) {
            by_user_.erase(user);
        }
    }
    context_.requests.cancel(subscription.in_flight);
    ready_.cancel(&subscription);
    subscriptions_.erase(std::string(subscription.key));
    context_.counters.set(Counter::subscriptions, subscriptions_.size());
}

void Subscriptions::on_user(const std::string& user_key) {
    each_of(user_key, [&](Subscription& subscription) {
        if (subscription.record.user.key == user_key || !is_entitled(subscription.record)) {
            wake(subscription);
        }
    });
}

void Subscriptions::on_publication(const std::string& user_key, std::string_view group_key,
                                   const std::string& p_id) {
    each_of(user_key, [&](Subscription& subscription) {
        if (subscription.record.user.key == user_key && subscription.record.group.key == group_key) {
            if (subscription.p_ids.size() == max_p_ids) {
                subscription.p_ids.erase(subscription.p_ids.begin());
            }
            subscription.p_ids.push_back(p_id);
            wake(subscription);
        }
    });
}

void Subscriptions::wake(Subscription& subscription) {
    subscription.changed = true;
    ready_.set_no_later(&subscription, context_.now.steady);
}

void Subscriptions::end(Subscription& subscription, std::string_view reason) {
    subscription.ending = reason;
    wake(subscription);
}

bool Subscriptions::poll() {
    unsigned done = 0;
    for (std::optional<Subscription*> next;
         done < notifications_per_poll && context_.requests.has_room("NOTIFY") &&
         (next = ready_.take_due(context_.now.steady));
         ++done) {
        attend(**next);
    }
    return done > 0;
}

void Subscriptions::attend(Subscription& subscription) {
    if (const SubscriptionRecord& record = subscription.record; !is_entitled(record)) {
        // RFC 6665 4.1.3: after "rejected" a client should not subscribe again, as it must after its next
        // log-on.
        const directory::User* holder = context_.directory.user_bound_to(record.public_identity);
        subscription.ending = holder != nullptr && holder->key == record.subscriber ? "rejected" : "timeout";
    }
    if (!subscription.ending.empty()) {
        notify(subscription);
    } else if (subscription.changed && subscription.in_flight == 0 && !subscription.saving) {
        if (subscription.record.dialog.local_sequence >= subscription.reserved_sequence) {
            save(subscription);
        } else {
            notify(subscription);
        }
    }
}

// A store that fails does not stop the notifications. It costs the subscription if the daemon then restarts.
void Subscriptions::save(Subscription& subscription) {
    SubscriptionRecord stored = subscription.record;
    subscription.reserved_sequence = stored.dialog.local_sequence += sequence_block;
    subscription.saving = subscription.saved = true;
    context_.store.submit({{store::Table::subscriptions, subscription.key, encode(stored)}},
                          [this, key = subscription.key](bool) {
                              if (const auto found = subscriptions_.find(key);
                                  found != subscriptions_.end()) {
                                  found->second.saving = false;
                                  wake(found->second);
                              }
                          });
}

void Subscriptions::notify(Subscription& subscription) {
    SubscriptionRecord& record = subscription.record;
    const auto form = is_peers(record) ? Presence::Form::per_group : Presence::Form::per_user;
    Presence presence = state_for(record);
    const std::uint64_t state = stable_hash(codec::write_presence(presence, form));
    subscription.changed = subscription.p_ids.size() > 1;
    if (std::exchange(subscription.notified, state) == state && subscription.p_ids.empty() &&
        subscription.ending.empty()) {
        return;
    }
    if (!subscription.p_ids.empty()) {
        presence.p_id = subscription.p_ids.front();
        subscription.p_ids.erase(subscription.p_ids.begin());
    }
    for (Presence::Tuple& tuple :
         is_peers(record) ? std::span(presence.tuples) : std::span<Presence::Tuple>()) {
        for (Presence::Affiliation& each : tuple.affiliations) {
            each.expires = context_.now.seconds() + for_ever;
        }
    }

    std::string body = is_entitled(record) ? codec::write_presence(presence, form) : "";
    if (body.size() + 2 * sip::Dialog::max_size > sip::Outgoing::max_size) {
        context_.counters.add(Counter::subscriptions_failed);
        subscription.ending = "noresource";
        body.clear();
    }
    sip::Outgoing request = record.dialog.request("NOTIFY");
    request.lines += fmt::format(
        "{}P-Asserted-Identity: <{}>\r\nEvent: {}\r\nSubscription-State: {}\r\n", contact_for(record),
        context_.node.psi(is_peers(record) ? service::Role::controlling : service::Role::originating),
        record.event,
        subscription.ending.empty() ? fmt::format("active;expires={}", for_ever)
                                    : fmt::format("terminated;reason={}", subscription.ending));
    if (!body.empty()) {
        request.lines += fmt::format("Content-Type: {}\r\n", codec::media_type::pidf);
    }
    request.body = std::move(body);

    context_.counters.add(Counter::notifications_sent);
    if (subscription.ending.empty()) {
        subscription.in_flight = context_.requests.send(
            std::move(request), route_to(record),
            [this, &subscription, p_id = presence.p_id](std::uint16_t status, const sip::Message* response) {
                on_answer(subscription, status, response, p_id);
            });
    } else {
        context_.requests.send(std::move(request), route_to(record),
                               [](std::uint16_t, const sip::Message*) {});
        remove(subscription);
    }
}

// RFC 6665 4.2.2. Subscribers never refresh, so none is dropped for what says nothing of it: an overloaded or
// resting server, or a network that is not yet there after a restart. The state is then offered again later.
void Subscriptions::on_answer(Subscription& subscription, std::uint16_t status, const sip::Message* response,
                              const std::string& p_id) {
    subscription.in_flight = 0;
    const bool was_not_sent = status == 503 && response == nullptr;
    const bool may_pass =
        status == 500 || status == 503 || (subscription.is_restored && sip::may_succeed_later(status));
    if (status >= 200 && status < 300) {
        subscription.deferrals = 0;
        subscription.is_restored = false;
        ready_.set_no_later(&subscription, context_.now.steady);
    } else if (was_not_sent || (may_pass && ++subscription.deferrals <= max_deferrals)) {
        const auto wait = response != nullptr ? context_.requests.retry_after(*response) : std::nullopt;
        if (!p_id.empty() && subscription.p_ids.size() < max_p_ids) {
            subscription.p_ids.insert(subscription.p_ids.begin(), p_id);
        }
        subscription.notified = 0;
        subscription.changed = true;
        ready_.set_no_later(&subscription,
                            context_.now.steady + std::max(wait.value_or(0), context_.sip().timers.t2));
    } else {
        context_.counters.add(Counter::subscriptions_failed);
        remove(subscription);
    }
}

bool Subscriptions::is_entitled(const SubscriptionRecord& record) const {
    const directory::User* subscriber = context_.directory.user_bound_to(record.public_identity);
    return is_peers(record) ||
           (subscriber != nullptr && subscriber->key == record.subscriber &&
            (record.subscriber == record.user.key || subscriber->profile->allow_watching_others));
}

Presence Subscriptions::state_for(const SubscriptionRecord& record) const {
    const UserRecord user = registry_.read(record.user);
    if (!is_peers(record)) {
        Presence presence{record.user.text, tuples_of(context_.directory, user)};
        std::erase_if(presence.tuples, [&](const Presence::Tuple& tuple) {
            return !record.tuple_id.empty() && !iequals(tuple.id, record.tuple_id);
        });
        return presence;
    }
    Presence::Tuple tuple{record.user.text};
    for (const Client& client : user.clients) {
        if (client.affiliation(record.group.key) != nullptr) {
            tuple.affiliations.push_back({client.id});
        }
    }
    return {record.group.text,
            tuple.affiliations.empty() ? std::vector<Presence::Tuple>() : std::vector{tuple}};
}

// Only ever a configured next hop: the one that the SUBSCRIBE came from, else the way to the user.
std::uint8_t Subscriptions::route_to(const SubscriptionRecord& record) const {
    if (!is_peers(record)) {
        return 0;
    }
    const directory::RemoteFunction* terminator =
        terminator_of(context_.directory.remotes(), record.user.key);
    return sip::route_back_to(context_.sip(), IpAddress::parse(record.source),
                              terminator != nullptr ? terminator->route : 0);
}

std::string Subscriptions::contact_for(const SubscriptionRecord& record) const {
    return sip::contact_line(context_.sip(), route_to(record));
}

}  // namespace mcdatad::control
