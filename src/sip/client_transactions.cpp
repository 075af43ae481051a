#include "mcdatad/sip/client_transactions.hpp"

#include <bit>

#include "mcdatad/sip/fields.hpp"

namespace mcdatad::sip {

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
    open_.emplace(id, Transaction{std::move(request), std::move(done), route});
    waiting_[route].push_back(id);
    return id;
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
        done += send_waiting(static_cast<std::uint8_t>(route), now);
    }
    return done > 0;
}

unsigned ClientTransactions::send_waiting(std::uint8_t route, Millis now) {
    unsigned sent = 0;
    for (std::deque<Id>& queue = waiting_[route]; !queue.empty() && sent < slice;
         queue.pop_front(), --unsent_) {
        const Id id = queue.front();
        const auto found = open_.find(id);
        if (found == open_.end()) {
            continue;
        }
        Transaction& transaction = found->second;
        Hop* hop = hops_.choose(route, transaction.avoid, now);
        if (hop == nullptr) {
            finish(id, 503, nullptr);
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

bool ClientTransactions::transmit(Id id, Transaction& transaction, const Hop& hop, Millis now) {
    const Outgoing& request = transaction.request;
    const std::string& route = settings_.routes[transaction.route][std::countr_zero(hop.bit)].route;
    const auto write = [&](Transport transport) {
        const auto branch = Branch{0, Branch::control_attempt, transaction.attempt, id}.text();
        out_.clear();
        out_ << request.method << ' ' << request.uri
             << hop.before_branch[static_cast<std::size_t>(transport)].text
             << std::string_view(branch.place.data(), branch.place.size())
             << std::string_view(branch.check.data(), branch.check.size()) << "\r\n";
        if (!route.empty() && !request.has_route_set) {
            out_ << "Route: <" << route << ">\r\n";
        }
        (out_ << request.lines << "Content-Length: ").decimal(request.body.size()) << "\r\n\r\n"
                                                                                   << request.body;
    };
    write(transaction.transport);
    if (const Transport fitting = hop.transport_for(out_.size(), now);
        transaction.needs_transport && fitting != transaction.transport) {
        write(transaction.transport = fitting);
    }
    if (!wire_.send(hop.peer(transaction.transport), out_.view(), Wire::Use::request)) {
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
    if (now >= transaction.resend_at) {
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
        const Millis t2 = settings_.timers.t2;
        transaction.interval = transaction.proceeding ? t2 : std::min(2 * transaction.interval, t2);
        transaction.resend_at = now + transaction.interval;
    }
    timers_.set(id, std::min(transaction.resend_at, transaction.give_up_at));
}

// RFC 3263 4.3: each try at a next hop is a transaction of its own.
bool ClientTransactions::move_to_other_hop(Id id, Transaction& transaction, Millis now) {
    if (hops_.choose(transaction.route, transaction.avoid | transaction.hop->bit, now) == nullptr) {
        return false;
    }
    leave_window(transaction);
    timers_.cancel(id);
    transaction.avoid |= std::exchange(transaction.hop, nullptr)->bit;
    transaction.needs_transport = true;
    transaction.proceeding = false;
    ++transaction.attempt;
    ++unsent_;
    waiting_[transaction.route].push_front(id);
    return true;
}

void ClientTransactions::on_response(const Message& response, Millis now) {
    const auto branch = Branch::of(response);
    const auto cseq = parse_cseq(response.headers.first(Field::cseq));
    const auto found = branch ? open_.find(branch->check) : open_.end();
    const bool succeeded = response.status >= 200 && response.status < 300;
    // From a hop that we have left, only a success still tells us anything.
    if (found == open_.end() || !cseq || cseq->method != found->second.request.method ||
        (!succeeded && (branch->slot != found->second.attempt || found->second.hop == nullptr))) {
        counters_.add(Counter::drop_response_unmatched);
        return;
    }
    auto& [id, transaction] = *found;
    if (response.status < 200) {
        leave_window(transaction);
        transaction.proceeding = true;
        return;
    }
    if (response.status == 503 && !response.headers.has(Field::mcdata_held)) {
        if (const auto wait = hops_.retry_after(response)) {
            NextHops::rest(*transaction.hop, now + *wait);
        }
        if (move_to_other_hop(id, transaction, now)) {
            return;
        }
    }
    finish(id, response.status, &response);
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
