#include "mcdatad/sip/client_transactions.hpp"

#include <bit>

#include "mcdatad/sip/fields.hpp"

namespace mcdatad::sip {
namespace {

// A CANCEL or an ACK that belongs to an INVITE's transaction (RFC 3261 9.1 and 17.1.1.3). `to` may be empty.
Outgoing companion_of(const Outgoing& invite, std::string_view method, std::string_view to) {
    Outgoing out{std::string(method), invite.uri, {}, {}, invite.has_route_set, invite.is_urgent};
    for (std::string_view rest = invite.lines; !rest.empty();) {
        const std::string_view line = take(rest, rest.find('\n') + 1);
        const std::string_view name = line.substr(0, line.find(':'));
        if (name == "CSeq") {
            out.lines.append(line.substr(0, line.rfind(' ') + 1)).append(method).append("\r\n");
        } else if (name == "To" && !to.empty()) {
            out.lines.append("To: ").append(to.substr(0, 4 * limits::uri_bytes)).append("\r\n");
        } else if (name == "Route" || name == "From" || name == "To" || name == "Call-ID" ||
                   name == "Max-Forwards") {
            out.lines += line;
        }
    }
    return out;
}

}  // namespace

ClientTransactions::ClientTransactions(const Settings& settings, Wire& wire, Counters& counters, Millis now)
    : settings_(settings),
      wire_(wire),
      counters_(counters),
      hops_(settings, {}, wire, counters, now),
      waiting_(hops_.route_count()) {}

bool ClientTransactions::has_room(std::string_view method) const {
    const auto open = open_by_method_.find(method);
    return unsent_ < max_unsent && bytes_ < max_bytes &&
           (open == open_by_method_.end() || open->second < max_open);
}

ClientTransactions::Id ClientTransactions::send(Outgoing request, std::uint8_t route, Done done) {
    Id id = 0;
    while (id == 0 || open_.contains(id)) {
        id = SipHash::of_word(secret_, ++serial_);
    }
    bytes_ += request.size();
    ++open_by_method_[request.method];
    ++unsent_;
    waiting_[route].of(request).push_back(id);
    open_.emplace(id, Transaction{std::move(request), std::move(done), route});
    return id;
}

void ClientTransactions::withdraw(Id id, Millis now) {
    const auto found = open_.find(id);
    if (found == open_.end() || found->second.withdrawal != Withdrawal::none) {
        return;
    }
    found->second.withdrawal = Withdrawal::wanted;
    if (found->second.proceeding) {
        on_invite_proceeding(id, found->second, now);
    }
}

void ClientTransactions::send_ack(Outgoing ack, std::uint8_t route, Millis now) {
    Transaction once{std::move(ack), {}, route};
    const Hop* hop = hops_.choose(route, 0, now);
    if (hop == nullptr || !transmit(SipHash::of_word(secret_, ++serial_), once, *hop, now)) {
        counters_.add(Counter::drop_ack_no_room);
    }
}

void ClientTransactions::cancel(Id id) {
    if (const auto found = open_.find(id); found != open_.end()) {
        leave_window(found->second);
        bytes_ -= found->second.request.size();
        --open_by_method_[found->second.request.method];
        timers_.cancel(id);
        open_.erase(found);
    }
}

void ClientTransactions::finish(Id id, std::uint16_t status, const Message* response) {
    const Done done = std::move(open_.at(id).done);
    cancel(id);
    done(status, response);
}

bool ClientTransactions::poll(Millis now) {
    unsigned done = 0;
    for (std::optional<Id> id; done < slice && (id = timers_.take_due(now)); ++done) {
        on_timer(*id, now);
    }
    for (std::size_t route = 0; route < waiting_.size(); ++route) {
        auto& [urgent, others] = waiting_[route];
        done += send_waiting(static_cast<std::uint8_t>(route), urgent, now);
        done += urgent.empty() ? send_waiting(static_cast<std::uint8_t>(route), others, now) : 0;
    }
    for (;
         !completions_.empty() && (completions_.front().first <= now || completions_.size() > max_completed);
         completions_.pop_front()) {
        completed_.erase(completions_.front().second);
    }
    return done > 0;
}

unsigned ClientTransactions::send_waiting(std::uint8_t route, std::deque<Id>& queue, Millis now) {
    unsigned sent = 0;
    for (; !queue.empty() && sent < slice; queue.pop_front(), --unsent_) {
        const Id id = queue.front();
        const auto found = open_.find(id);
        if (found == open_.end()) {
            continue;
        }
        Transaction& transaction = found->second;
        Hop* hop = hops_.choose(route, transaction.avoid, now);
        if (hop == nullptr || transaction.withdrawal != Withdrawal::none) {
            finish(id, hop == nullptr ? 503 : 487, nullptr);
            continue;
        }
        if (!hops_.has_window(*hop) || !transmit(id, transaction, *hop, now)) {
            break;
        }
        transaction.hop = hop;
        transaction.in_window = true;
        ++hop->unanswered;
        transaction.interval = settings_.timers.t1;
        transaction.resend_at = now + settings_.timers.t1;
        transaction.give_up_at = now + settings_.timers.f();
        timers_.set(id, std::min(transaction.resend_at, now + settings_.window_hold));
        ++sent;
    }
    return sent;
}

void ClientTransactions::write(const Outgoing& request, Id id, const Transaction& transaction,
                               const Hop& hop) {
    const std::string& route = settings_.routes[transaction.route][std::countr_zero(hop.bit)].route;
    const auto branch = Branch{0, Branch::control_attempt, transaction.attempt, id}.text();
    out_.clear();
    out_ << request.method << ' ' << request.uri
         << hop.before_branch[static_cast<std::size_t>(transaction.transport)].text
         << std::string_view(branch.place.data(), branch.place.size())
         << std::string_view(branch.check.data(), branch.check.size()) << "\r\n";
    if (!route.empty() && !request.has_route_set) {
        out_ << "Route: <" << route << ">\r\n";
    }
    (out_ << request.lines << "Content-Length: ").decimal(request.body.size()) << "\r\n\r\n" << request.body;
}

bool ClientTransactions::transmit(Id id, Transaction& transaction, const Hop& hop, Millis now) {
    const Outgoing& request = transaction.request;
    if (transaction.withdrawal == Withdrawal::sent) {
        write(companion_of(request, "CANCEL", {}), id, transaction, hop);
    } else {
        write(request, id, transaction, hop);
        if (const Transport fitting = hop.transport_for(out_.size(), now);
            transaction.needs_transport && fitting != transaction.transport) {
            transaction.transport = fitting;
            write(request, id, transaction, hop);
        }
    }
    if (!wire_.send(hop.peer(transaction.transport), out_.view(),
                    request.is_urgent ? Wire::Use::answer : Wire::Use::request)) {
        return false;
    }
    transaction.needs_transport = false;
    return true;
}

void ClientTransactions::on_timer(Id id, Millis now) {
    Transaction& transaction = open_.at(id);
    leave_window(transaction);
    if (now >= transaction.give_up_at) {
        finish(id, 0, nullptr);
        return;
    }
    const bool cancels = transaction.withdrawal == Withdrawal::sent;
    if (transaction.is_invite() && transaction.proceeding && !cancels) {
        transaction.resend_at = never;
    } else if (now >= transaction.resend_at) {
        const Hop* better = hops_.choose(transaction.route, transaction.avoid, now);
        if (!transaction.hop->up && better != nullptr && better->up &&
            move_to_other_hop(id, transaction, now)) {
            return;
        }
        if ((transaction.transport == Transport::udp || transaction.needs_transport) &&
            !transmit(id, transaction, *transaction.hop, now)) {
            timers_.set(id, now + no_room_pause);
            return;
        }
        // Timer A has no ceiling.
        const Millis ceiling = transaction.is_invite() && !cancels ? never : settings_.timers.t2;
        transaction.interval =
            transaction.proceeding && !cancels ? ceiling : std::min(2 * transaction.interval, ceiling);
        transaction.resend_at = now + transaction.interval;
    }
    timers_.set(id, std::min(transaction.resend_at, transaction.give_up_at));
}

// Timer B has stopped, so the INVITE now ends only by a final response or some time after its CANCEL.
void ClientTransactions::on_invite_proceeding(Id id, Transaction& transaction, Millis now) {
    if (transaction.withdrawal == Withdrawal::none) {
        transaction.resend_at = transaction.give_up_at = never;
        timers_.cancel(id);
    } else if (transaction.withdrawal == Withdrawal::wanted) {
        transaction.withdrawal = Withdrawal::sent;
        transaction.needs_transport = true;
        transaction.interval = (settings_.timers.t1 + 1) / 2;
        transaction.resend_at = now;
        transaction.give_up_at = now + settings_.timers.f();
        timers_.set(id, now);
    }
}

void ClientTransactions::acknowledge_refusal(Id id, const Transaction& transaction, const Message& response,
                                             Millis now) {
    const Peer& peer = transaction.hop->peer(transaction.transport);
    write(companion_of(transaction.request, "ACK", response.headers.first(Field::to)), id, transaction,
          *transaction.hop);
    counters_.add(Counter::drop_ack_no_room, wire_.send(peer, out_.view(), Wire::Use::answer) ? 0 : 1);
    if (transaction.transport == Transport::udp) {
        completed_.try_emplace(id + transaction.attempt, peer, out_.view());
        completions_.emplace_back(now + settings_.timers.f(), id + transaction.attempt);
    }
}

// RFC 3263 4.3: each try at a next hop is a transaction of its own.
bool ClientTransactions::move_to_other_hop(Id id, Transaction& transaction, Millis now) {
    if (transaction.withdrawal != Withdrawal::none ||
        hops_.choose(transaction.route, transaction.avoid | transaction.hop->bit, now) == nullptr) {
        return false;
    }
    leave_window(transaction);
    timers_.cancel(id);
    transaction.avoid |= std::exchange(transaction.hop, nullptr)->bit;
    transaction.needs_transport = true;
    transaction.proceeding = false;
    ++transaction.attempt;
    ++unsent_;
    waiting_[transaction.route].of(transaction.request).push_front(id);
    return true;
}

bool ClientTransactions::on_response(const Message& response, Millis now) {
    const auto branch = Branch::of(response);
    const std::string_view method = parse_cseq(response.headers.first(Field::cseq)).value_or(CSeq{}).method;
    const auto found = branch ? open_.find(branch->check) : open_.end();
    const bool succeeded = response.status >= 200 && response.status < 300;
    if (method == "CANCEL") {
        if (found != open_.end() && found->second.withdrawal == Withdrawal::sent && response.status >= 200) {
            found->second.withdrawal = Withdrawal::answered;
        }
        return true;
    }
    // From a hop that we have left, only a success still tells us anything.
    if (found == open_.end() || method != found->second.request.method ||
        (!succeeded && (branch->slot != found->second.attempt || found->second.hop == nullptr))) {
        if (branch && method == "INVITE" && succeeded) {
            return false;
        }
        const auto ack = branch && response.status >= 300 ? completed_.find(branch->check + branch->slot)
                                                          : completed_.end();
        if (ack == completed_.end() ||
            !wire_.send(ack->second.first, ack->second.second, Wire::Use::answer)) {
            counters_.add(Counter::drop_response_unmatched);
        }
        return true;
    }

    auto& [id, transaction] = *found;
    if (response.status < 200) {
        leave_window(transaction);
        transaction.proceeding = true;
        if (transaction.is_invite()) {
            on_invite_proceeding(id, transaction, now);
            const Done done = transaction.done;  // which may cancel the transaction
            done(response.status, &response);
        }
        return true;
    }
    if (transaction.is_invite() && !succeeded) {
        acknowledge_refusal(id, transaction, response, now);
    }
    if (response.status == 503 && !response.headers.has(Field::mcdata_held)) {
        if (const auto wait = hops_.retry_after(response)) {
            NextHops::rest(*transaction.hop, now + *wait);
        }
        if (move_to_other_hop(id, transaction, now)) {
            return true;
        }
    }
    finish(id, response.status, &response);
    return true;
}

void ClientTransactions::on_stream_failure(const Peer& peer, bool refused, Millis now) {
    for (Hop& hop : hops_.all()) {
        if (!hop.is_reached_by(peer)) {
            continue;
        }
        // RFC 3261 18.1.1: fall back to UDP at once. A new connection waits for timer E.
        const bool falls_back = refused && !hop.transport;
        if (falls_back) {
            hops_.refused_connection(hop, now);
        }
        for (auto& [id, transaction] : open_) {
            if (transaction.hop == &hop && transaction.transport != Transport::udp) {
                transaction.needs_transport = true;
                transaction.resend_at = falls_back ? now : transaction.resend_at;
                timers_.set_no_later(id, transaction.resend_at);
            }
        }
    }
}

void ClientTransactions::set_health(const HopHealth& health) {
    for (Hop& hop : hops_.all()) {
        hop.up = health[hop.index];
    }
}

void ClientTransactions::leave_window(Transaction& transaction) {
    if (std::exchange(transaction.in_window, false)) {
        --transaction.hop->unanswered;
    }
}

}  // namespace mcdatad::sip
