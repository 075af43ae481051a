#include "mcdatad/control/invite_answers.hpp"

#include <fmt/core.h>

namespace mcdatad::control {

// What an INVITE shares with its CANCEL and with either kind of ACK.
std::string InviteAnswers::key_of(const sip::Request& request) {
    return fmt::format("{} {} {}", request.cseq.number, request.from->tag, request.call_id);
}

void InviteAnswers::repeat_progress(const Answers::Ticket& ticket, const sip::Request& request) {
    const auto found = open_.find(key_of(request));
    if (found != open_.end() && found->second.progress && found->second.ticket.key.path == ticket.key.path) {
        answers_.send_provisional(ticket, *found->second.progress);
    }
}

Respond InviteAnswers::begin(Answers::Ticket ticket, const sip::Request& request) {
    std::string key = key_of(request);
    if (const auto found = open_.find(key); found != open_.end()) {
        if (found->second.status < 300) {
            answers_.begin(std::move(ticket))({{482}});
            return {};
        }
        end(*found, Event::unacknowledged);
    }
    open_.emplace(key, Transaction{ticket, answers_.begin(ticket), ++last_serial_});
    return [this, key = std::move(key), serial = last_serial_](const Reply& answer) {
        const auto found = open_.find(key);
        if (found != open_.end() && found->second.serial == serial && found->second.status == 0) {
            reply(*found, answer);
        }
    };
}

void InviteAnswers::observe(const sip::Request& request, Observer observer) {
    open_.at(key_of(request)).observer = std::move(observer);
}

void InviteAnswers::reply(Entry& entry, const Reply& reply) {
    Transaction& transaction = entry.second;
    if (reply.answer.status < 200) {
        transaction.progress = reply;
        return answers_.send_provisional(transaction.ticket, reply);
    }
    transaction.status = reply.answer.status;
    transaction.progress.reset();
    std::exchange(transaction.respond, {})(reply);
    const sip::Timers& timers = context_.sip().timers;
    transaction.interval = timers.t1;
    transaction.give_up_at = context_.now.steady + timers.f();
    // A 2xx is repeated on any transport, since a later hop may be UDP.
    const bool repeats = reply.is_success() || transaction.ticket.to.transport == Transport::udp;
    timers_.set(&entry, !reply.is_success() && open_.size() > max_repeating ? transaction.give_up_at = 0
                        : repeats                                           ? context_.now.steady + timers.t1
                                                                            : transaction.give_up_at);
}

void InviteAnswers::on_ack(const sip::Request& request) {
    const auto found = open_.find(key_of(request));
    if (found == open_.end() || found->second.status == 0) {
        context_.counters.add(Counter::drop_stray_ack);
    } else {
        end(*found, Event::acknowledged);
    }
}

void InviteAnswers::on_cancel(Answers::Ticket ticket, const sip::Request& request) {
    const auto found = open_.find(key_of(request));
    if (found == open_.end() || found->second.ticket.key.path != ticket.key.path) {
        return answers_.begin(std::move(ticket))({{481}});
    }
    Transaction& invite = found->second;
    // Both responses have the same To tag.
    if (const std::size_t at = ticket.echoed.rfind(ticket.tag()); at != std::string::npos) {
        ticket.echoed.replace(at, ticket.tag().size(), invite.ticket.tag());
    }
    answers_.begin(std::move(ticket))(ok);
    if (invite.status == 0) {
        reply(*found, {{487}});
        if (const Observer observer = std::exchange(invite.observer, {})) {
            observer(Event::cancelled);
        }
    }
}

void InviteAnswers::end(Entry& entry, Event event) {
    const Observer observer = entry.second.status < 300 ? std::move(entry.second.observer) : Observer();
    timers_.cancel(&entry);
    open_.erase(open_.find(entry.first));
    if (observer) {
        observer(event);
    }
}

bool InviteAnswers::poll() {
    constexpr unsigned slice = 256;
    const Millis now = context_.now.steady;
    unsigned done = 0;
    for (std::optional<Entry*> due; done < slice && (due = timers_.take_due(now)); ++done) {
        Transaction& transaction = (*due)->second;
        if (now >= transaction.give_up_at) {
            end(**due, Event::unacknowledged);
            continue;
        }
        answers_.send_again(transaction.ticket);
        transaction.interval = std::min(2 * transaction.interval, context_.sip().timers.t2);
        timers_.set(*due, std::min(now + transaction.interval, transaction.give_up_at));
    }
    return done > 0;
}

}  // namespace mcdatad::control
