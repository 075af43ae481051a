#include "mcdatad/sip/fan_out.hpp"

#include <algorithm>
#include <utility>

#include "mcdatad/sip/fields.hpp"
#include "mcdatad/sip/plain_success.hpp"

namespace mcdatad::sip {

FanOut::FanOut(const Settings& settings, Seat seat, Wire& wire, DeliveryObserver& observer,
               Counters& counters, Millis now)
    : settings_(settings),
      seat_(seat),
      wire_(wire),
      observer_(observer),
      counters_(counters),
      hops_(settings, seat, wire, counters, now),
      outbox_(settings.capacity.messages, seat.workers > 1),
      waiting_(settings.capacity.messages, static_cast<std::uint32_t>(hops_.route_count())),
      copies_(settings.capacity.copies),
      copy_lists_(settings.capacity.copies,
                  static_cast<std::uint32_t>(hops_.route_count() + hops_.all().size())),
      timers_(settings.capacity.copies, now),
      polled_at_(now),
      unsent_by_route_(hops_.route_count()) {
    assert(settings.capacity.copies <= Branch::max_slots);
}

bool FanOut::congested() const {
    return !has_room(1, 1, 1) || std::ranges::min(unsent_by_route_) >= settings_.capacity.backlog;
}

// A slice's worth at once, since cache misses overlap only if they are started together.
void FanOut::fetch_slice(Outbox::Record& message) {
    const std::span targets(message.fetched_to,
                            std::min<std::size_t>(slice, message.targets_end - message.fetched_to));
    for (const Target& target : targets) {
        __builtin_prefetch(target.text);
    }
    message.fetched_to += targets.size();
}

void FanOut::send(const Template& message, std::string_view note, const Recipients& recipients,
                  bool awaited) {
    const std::uint32_t record = outbox_.add(message, note, recipients, awaited);
    outbox_[record].accepted_at = polled_at_;
    waiting_.move_to(recipients.route, record);
    unsent_ += recipients.count;
    unsent_by_route_[recipients.route] += recipients.count;
}

bool FanOut::poll(Millis now) {
    polled_at_ = now;
    hops_.poll(now);
    unsigned done = 0;
    for (std::uint32_t slot = 0; done < slice && (slot = timers_.next_expired(now)) != no_slot; ++done) {
        on_timer(slot, now);
    }
    for (std::size_t index = 0; index < hops_.route_count(); ++index) {
        const auto route = static_cast<std::uint8_t>(index);
        const unsigned again = send_queued(route, slice, now);
        done += again + send_waiting(route, slice - again, now);
    }
    return done > 0;
}

unsigned FanOut::send_queued(std::uint8_t route, unsigned budget, Millis now) {
    unsigned sent = 0;
    for (std::uint32_t slot = 0; sent < budget && (slot = copy_lists_.front(queue_of(route))) != no_slot;
         ++sent) {
        Hop* hop = hops_.choose(route, copies_[slot].avoid, now);
        if (is_misaddressed(copies_[slot], now)) {
            copy_lists_.remove(slot);
            fail(slot, nullptr, Counter::copies_refused, now, 480);
        } else if (hop == nullptr) {
            defer(slot, now + settings_.timers.t1);
        } else if (!hops_.has_window(*hop) || !start(slot, *hop, now)) {
            break;
        }
    }
    return sent;
}

unsigned FanOut::send_waiting(std::uint8_t route, unsigned budget, Millis now) {
    Hop* hop = waiting_.front(route) != no_slot ? hops_.choose(route, 0, now) : nullptr;
    unsigned sent = 0;
    for (std::uint32_t record = 0; hop != nullptr && sent < budget && hops_.has_window(*hop) &&
                                   (record = waiting_.front(route)) != no_slot;
         ++sent) {
        const std::uint32_t slot = take_next_copy(record);
        const bool misaddressed = is_misaddressed(copies_[slot], now);
        if (!misaddressed && !start(slot, *hop, now)) {
            give_back(slot);
            break;
        }
        if (outbox_[record].unsent == 0) {
            waiting_.remove(record);
        } else if (outbox_[record].unsent % slice == 0) {
            waiting_.move_to(route, record);
        }
        if (misaddressed) [[unlikely]] {
            fail(slot, nullptr, Counter::copies_refused, now, 480);
        }
    }
    return sent;
}

std::uint32_t FanOut::take_next_copy(std::uint32_t record) {
    Outbox::Record& message = outbox_[record];
    while (message.next_target->owner == message.except_owner) {
        ++message.next_target;
    }
    if (message.fetched_to - message.next_target <= slice / 2) {
        fetch_slice(message);
    }
    const std::uint32_t slot = copies_.acquire();
    Copy& copy = copies_[slot];
    copy = {};
    copy.check = SipHash::of_word(secret_, ++serial_);
    copy.target = message.next_target++;
    copy.record = record;
    copy.state = State::queued;
    --message.unsent;
    --unsent_;
    --unsent_by_route_[message.route];
    return slot;
}

void FanOut::give_back(std::uint32_t slot) {
    Copy& copy = copies_[slot];
    outbox_[copy.record].next_target = copy.target;
    ++outbox_[copy.record].unsent;
    ++unsent_;
    ++unsent_by_route_[outbox_[copy.record].route];
    copy.state = State::free;
    copies_.release(slot);
}

// A radio may change hands while a copy waits. One that leaves within T1 is no later than the network could
// make it.
bool FanOut::is_misaddressed(const Copy& copy, Millis now) {
    const Outbox::Record& record = outbox_[copy.record];
    return now - record.accepted_at >= settings_.timers.t1 &&
           observer_.is_misaddressed(outbox_.note(record), *copy.target);
}

bool FanOut::start(std::uint32_t slot, Hop& hop, Millis now) {
    Copy& copy = copies_[slot];
    copy.needs_transport = true;
    if (!transmit(slot, hop, now)) {
        return false;
    }
    const Timers& timers = settings_.timers;
    copy.state = State::trying;
    copy.hop = hop.index;
    copy.in_window = true;
    ++hop.unanswered;
    copy.interval = static_cast<std::uint16_t>(timers.t1);
    copy.resend_at = now + timers.t1;
    // Whoever awaits the outcome runs a timer F too, which started earlier, and must hear before it fires.
    copy.give_up_at = now + timers.f() - (outbox_[copy.record].awaited ? 4 * timers.t1 : 0);
    timers_.set(slot, std::min(copy.resend_at, now + settings_.window_hold));
    counters_.add(copy.attempt == 0 ? Counter::copies_sent : Counter::copies_rerouted);
    return true;
}

bool FanOut::transmit(std::uint32_t slot, const Hop& hop, Millis now) {
    Copy& copy = copies_[slot];
    const Outbox::Record& record = outbox_[copy.record];
    std::size_t size = Outbox::copy_size(record, *copy.target, hop, Transport::udp);
    const Transport transport = copy.needs_transport ? hop.transport_for(size, now) : copy.transport;
    if (transport != Transport::udp) {
        size = Outbox::copy_size(record, *copy.target, hop, transport);
    }
    char* room = wire_.claim(hop.peer(transport), size, Wire::Use::request);
    if (room == nullptr) {
        return false;
    }
    const std::uint64_t sum =
        outbox_.write_copy(room, record, *copy.target, hop, transport,
                           {static_cast<std::uint8_t>(seat_.index), copy.attempt, slot, copy.check});
    wire_.commit_summed(sum);
    copy.transport = transport;
    copy.needs_transport = false;
    if (transport != Transport::udp) {
        copy_lists_.move_to(stream_of(hop), slot);
    } else if (copy.attempt > 0) {
        copy_lists_.remove(slot);
    }
    return true;
}

void FanOut::on_timer(std::uint32_t slot, Millis now) {
    Copy& copy = copies_[slot];
    if (copy.state == State::deferred) {
        copy.state = State::queued;
        copy_lists_.move_to(queue_of(outbox_[copy.record].route), slot);
        return;
    }
    if (copy.state == State::failed) {
        fail(slot, nullptr, {}, now);
        return;
    }
    const Hop& hop = hops_.all()[copy.hop];
    // A radio out of coverage must not hold the window shut for everyone until timer F.
    leave_window(copy);
    if (now >= copy.give_up_at) {
        fail(slot, nullptr, Counter::copies_timed_out, now);
        return;
    }
    if (now >= copy.resend_at) {
        if (is_misaddressed(copy, now)) {
            fail(slot, nullptr, Counter::copies_refused, now, 480);
            return;
        }
        const Hop* better = hop.up ? nullptr : hops_.choose(outbox_[copy.record].route, copy.avoid, now);
        if (better != nullptr && better->up && copy.attempt + 1 < max_attempts) {
            queue_again(slot);
            return;
        }
        if (copy.transport == Transport::udp || copy.needs_transport) {
            if (!transmit(slot, hop, now)) {
                timers_.set(slot, now + no_room_pause);
                return;
            }
            counters_.add(Counter::copies_resent);
        }
        const Millis t2 = settings_.timers.t2;
        copy.interval = static_cast<std::uint16_t>(
            copy.state == State::proceeding ? t2 : std::min(Millis{2} * copy.interval, t2));
        copy.resend_at = now + copy.interval;
    }
    timers_.set(slot, std::min(copy.resend_at, copy.give_up_at));
}

FanOut::Copy* FanOut::copy_named_by(const Branch& branch) {
    Copy* copy =
        branch.core == seat_.index && branch.slot < copies_.capacity() ? &copies_[branch.slot] : nullptr;
    return copy != nullptr && copy->state != State::free && copy->state != State::failed &&
                   copy->check == branch.check
               ? copy
               : nullptr;
}

bool FanOut::on_plain_success(std::string_view text, Millis now) {
    const auto branch = read_plain_success(text, hops_.usual_via());
    const Copy* copy = branch ? copy_named_by(*branch) : nullptr;
    if (copy == nullptr || copy->attempt != branch->attempt || outbox_[copy->record].awaited) {
        return false;
    }
    NextHops::heard_from(hops_.all()[copy->hop], now);
    counters_.add(Counter::copies_delivered);
    release(branch->slot);
    return true;
}

bool FanOut::on_response(const Message& response, Millis now) {
    const auto branch = Branch::of(response);
    const auto cseq = parse_cseq(response.headers.first(Field::cseq));
    if (branch && cseq && branch->attempt == Branch::control_attempt) {
        return false;
    }
    if (branch && cseq && branch->core == seat_.index) {
        on_own_response(*branch, cseq->method, response, now);
    } else {
        counters_.add(cseq ? Counter::drop_response_unmatched : Counter::drop_response_malformed);
    }
    return true;
}

void FanOut::on_own_response(const Branch& branch, std::string_view method, const Message& response,
                             Millis now) {
    // RFC 3261 17.1.3: both the branch and the method must match.
    if (Hop* hop = branch.attempt == Branch::probe_attempt && method == "OPTIONS" ? hops_.probed_by(branch)
                                                                                  : nullptr) {
        if (response.status != 503) {
            NextHops::heard_from(*hop, now);
        } else if (const auto wait = hops_.retry_after(response)) {
            NextHops::rest(*hop, now + *wait);
        }
        return;
    }
    Copy* copy = copy_named_by(branch);
    if (copy == nullptr || method != "MESSAGE") {
        counters_.add(Counter::drop_response_unmatched);
        return;
    }
    const bool delivered = response.status >= 200 && response.status < 300;
    if (branch.attempt != copy->attempt) {
        // From a hop that we have left, only a success still tells us anything.
        if (delivered) {
            succeed(branch.slot, response);
        } else {
            counters_.add(Counter::drop_response_unmatched);
        }
        return;
    }
    // A node that drains refuses with 500, and must not pass for healthy by that.
    if (response.status < 500) {
        NextHops::heard_from(hops_.all()[copy->hop], now);
    }
    if (response.status < 200) {
        leave_window(*copy);
        copy->state = State::proceeding;
    } else if (delivered) {
        succeed(branch.slot, response);
    } else if (!try_again(branch.slot, response, now)) {
        fail(branch.slot, &response, Counter::copies_refused, now);
    }
}

// Only a refusal for load is tried again. Someone who awaits the outcome is told at once, and not kept
// waiting.
bool FanOut::try_again(std::uint32_t slot, const Message& response, Millis now) {
    if (response.headers.has(Field::mcdata_held)) {
        return false;
    }
    Copy& copy = copies_[slot];
    const Outbox::Record& record = outbox_[copy.record];
    const std::optional<Millis> wait = hops_.retry_after(response);
    const bool attempts_left = copy.attempt + 1 < max_attempts;

    // The procedures' own answer to overload. It comes from beyond the hop, so only this copy waits.
    if (response.status == 500 && wait && attempts_left && !record.awaited) {
        queue_again(slot);
        defer(slot, now + *wait);
        // The same server will see it, and would take the same Call-ID for a merged request.
        copy.check = SipHash::of_word(secret_, ++serial_);
        return true;
    }
    if (response.status != 503) {
        return false;
    }
    // A hop that names a time is tried again after it; one that does not is not asked again for this copy.
    Hop& hop = hops_.all()[copy.hop];
    if (wait) {
        NextHops::rest(hop, now + *wait);
    } else {
        copy.avoid |= hop.bit;
    }
    if (!attempts_left || copy.avoid == hops_.bits_of(record.route) ||
        (record.awaited && hops_.choose(record.route, copy.avoid, now) == nullptr)) {
        return false;
    }
    queue_again(slot);
    return true;
}

void FanOut::on_stream_failure(const Peer& peer, bool refused, Millis now) {
    for (Hop& hop : hops_.all()) {
        if (!hop.is_reached_by(peer)) {
            continue;
        }
        if (refused) {
            hops_.refused_connection(hop, now);
        }
        for (std::uint32_t slot = 0; (slot = copy_lists_.front(stream_of(hop))) != no_slot;) {
            copy_lists_.remove(slot);
            copies_[slot].needs_transport = true;
            // RFC 3261 18.1.1: fall back to UDP at once. A new connection waits for timer E.
            if (refused && !hop.transport) {
                copies_[slot].resend_at = now;
                timers_.set(slot, now);
            }
        }
    }
}

void FanOut::queue_again(std::uint32_t slot) {
    Copy& copy = copies_[slot];
    leave_window(copy);
    timers_.cancel(slot);
    copy.state = State::queued;
    ++copy.attempt;
    copy_lists_.move_to(queue_of(outbox_[copy.record].route), slot);
}

void FanOut::defer(std::uint32_t slot, Millis until) {
    copies_[slot].state = State::deferred;
    copy_lists_.remove(slot);
    timers_.set(slot, until);
}

void FanOut::leave_window(Copy& copy) {
    if (copy.in_window) {
        copy.in_window = false;
        --hops_.all()[copy.hop].unanswered;
    }
}

void FanOut::succeed(std::uint32_t slot, const Message& response) {
    if (Outbox::Record& record = outbox_[copies_[slot].record]; std::exchange(record.awaited, false)) {
        observer_.settled(outbox_.note(record), response);
    }
    counters_.add(Counter::copies_delivered);
    release(slot);
}

// `counter` counts only the first time that this is tried for a copy. `status` stands in for a missing
// response.
bool FanOut::fail(std::uint32_t slot, const Message* response, Counter counter, Millis now,
                  std::uint16_t status) {
    Copy& copy = copies_[slot];
    Outbox::Record& record = outbox_[copy.record];
    if (std::exchange(copy.state, State::failed) != State::failed) {
        copy.status = response != nullptr ? response->status : status;
        copy.is_for_load = response != nullptr && response->status == 500 && hops_.retry_after(*response);
        copy.is_held_beyond = response != nullptr && response->headers.has(Field::mcdata_held);
        counters_.add(counter);
    }
    if (observer_.undelivered({outbox_.message(record), outbox_.note(record), *copy.target, copy.status,
                               response, record.awaited && record.unfinished == 1, copy.is_held_beyond,
                               copy.is_for_load, now - std::min(now, record.accepted_at)})) {
        release(slot);
        return true;
    }
    leave_window(copy);
    copy_lists_.remove(slot);
    timers_.set(slot, now + no_room_pause);
    return false;
}

void FanOut::release(std::uint32_t slot) {
    Copy& copy = copies_[slot];
    leave_window(copy);
    timers_.cancel(slot);
    if (copy.transport != Transport::udp || copy.attempt > 0) {
        copy_lists_.remove(slot);
    }
    copy.state = State::free;
    copies_.release(slot);
    if (--outbox_[copy.record].unfinished == 0) {
        outbox_.remove(copy.record);
    }
}

void FanOut::abandon(Millis now) {
    for (std::uint32_t route = 0; route < hops_.route_count(); ++route) {
        for (std::uint32_t record = 0; (record = waiting_.front(route)) != no_slot; waiting_.remove(record)) {
            while (outbox_[record].unsent > 0) {
                take_next_copy(record);
            }
        }
    }
    for (; copies_.in_use() > 0; abandoned_to_ = (abandoned_to_ + 1) % copies_.capacity()) {
        if (copies_[abandoned_to_].state != State::free &&
            !fail(abandoned_to_, nullptr, Counter::copies_abandoned, now)) {
            return;
        }
    }
}

}  // namespace mcdatad::sip
