#include "switchboard.hpp"

namespace mcdatad::media::msrp {

Switchboard::Switchboard(Hub& hub, const host::TlsSettings& tls)
    : hub_(hub),
      spool_(hub,
             [this] {
                 for (Connection* connection : std::exchange(waiting_for_disk_, {})) {
                     connection->wake();
                 }
             }),
      tick_interval_(std::clamp<Millis>(hub.settings.timeout / 8, 10, 250)),
      ticker_(hub.network.io(), [this] { tick(); }) {
    if (!tls.certificate.empty()) {
        tls_.emplace(without_client_certificates(tls));
        tls_->spare_memory();
    }
}

void Switchboard::clear() {
    while (!rooms_.empty()) {
        close(rooms_.begin()->first);
    }
    close_sockets();
    while (!connections_.empty()) {
        remove(*connections_.begin()->first);
    }
}

void Switchboard::open(RoomId room, const service::MsrpSwitch::Room& rules) {
    rooms_.try_emplace(room, hub_, spool_, rules);
}

void Switchboard::join(RoomId room, LegId id, const service::MsrpSwitch::Leg& rules) {
    const auto found = rooms_.find(room);
    if (found == rooms_.end() || legs_.contains(id)) {
        return;
    }
    Leg& joined = legs_.try_emplace(id, *this, found->second, id, rules).first->second;
    if (joined.session_id().empty() || !sessions_.emplace(joined.session_id(), &joined).second) {
        joined.fail(MediaFailure::malformed, Counter::msrp_legs_malformed);
    }
    found->second.add(joined);
}

void Switchboard::connect(LegId id, const service::MsrpSwitch::FarEnd& far_end) {
    Leg* found = leg(id);
    if (found == nullptr) {
        return;
    }
    found->set_far_end(far_end);
    if (far_end.connect_to && !found->has_failed() && found->connection() == nullptr) {
        dial(*found, far_end);
    }
}

void Switchboard::leave(LegId id, Signalling done) {
    std::vector<std::shared_ptr<Message>> missed;
    bool awaits_disk = false;
    if (Leg* found = leg(id)) {
        missed = found->outlet().unacknowledged();
        awaits_disk = found->room().has_stored() && !missed.empty();
        found->leave();
        if (leg_with(found->session_id()) == found) {
            sessions_.erase(found->session_id());
        }
        watched_legs_.erase(found);
        legs_.erase(id);
    }
    if (!done) {
        return;
    }
    auto tell = [messages = std::move(missed), then = std::move(done)] {
        std::vector<std::string> signalling;
        signalling.reserve(messages.size());
        for (const auto& message : messages) {
            signalling.push_back(message->signalling);
        }
        then(std::move(signalling));
    };
    awaits_disk ? spool_.after_writes(std::move(tell)) : tell();
}

void Switchboard::close(RoomId room) {
    if (const auto found = rooms_.find(room); found != rooms_.end()) {
        while (const Leg* left = found->second.any_leg()) {
            leave(left->id(), {});
        }
        rooms_.erase(found);
    }
}

void Switchboard::keep(RoomId room, service::MsrpSwitch::Kept done) {
    const auto found = rooms_.find(room);
    if (found == rooms_.end() || !found->second.is_one_way()) {
        done(std::nullopt);
        return;
    }
    std::vector<std::shared_ptr<Body>> bodies;
    std::vector<std::string> types;
    Room::Messages messages = found->second.messages();
    messages.sort([](const auto& one, const auto& other) { return one->ticket < other->ticket; });
    for (const auto& message : messages) {
        if (message->state != Message::State::arriving) {
            bodies.push_back(message->body);
            types.push_back(message->content_type);
        }
    }
    spool_.keep(bodies, [bodies, types, then = std::move(done)](bool is_kept) {
        std::vector<service::SpooledMessage> kept;
        for (std::size_t index = 0; is_kept && index < bodies.size(); ++index) {
            kept.push_back({bodies[index]->name(), types[index], bodies[index]->size()});
        }
        then(is_kept ? std::optional(std::move(kept)) : std::nullopt);
    });
}

Leg* Switchboard::leg(LegId id) {
    const auto found = legs_.find(id);
    return found != legs_.end() ? &found->second : nullptr;
}

Leg* Switchboard::leg_with(std::string_view session_id) const {
    const auto found = sessions_.find(session_id);
    return found != sessions_.end() ? found->second : nullptr;
}

bool Switchboard::wait_for_disk(Connection& connection) {
    if (spool_.is_congested()) {
        waiting_for_disk_.insert(&connection);
    }
    return spool_.is_congested();
}

void Switchboard::watch(Leg& leg) {
    watched_legs_.insert(&leg);
    plan_tick();
}

void Switchboard::watch(Connection& connection) {
    watched_connections_.insert(&connection);
    plan_tick();
}

void Switchboard::plan_tick() {
    ticker_.after(std::chrono::milliseconds(tick_interval_));
}

// A late tick counts as one on time, since the far ends have not been read meanwhile either.
void Switchboard::tick() {
    std::erase_if(watched_connections_, [this](Connection* each) { return !each->tick(tick_interval_); });
    std::erase_if(watched_legs_, [this](Leg* each) { return !each->tick(tick_interval_); });
    if (!watched_connections_.empty() || !watched_legs_.empty()) {
        plan_tick();
    }
}

}  // namespace mcdatad::media::msrp
