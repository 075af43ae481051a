#include "mcdatad/service/transactions.hpp"

namespace mcdatad::service {
namespace {

constexpr std::uint32_t remembered_load_refusals = 1U << 17U;

sip::Outcome outcome_after(Errand::Verdict verdict, const Ticket::Head& ticket) {
    switch (verdict) {
    case Errand::Verdict::stored:
        return ticket.if_stored;
    case Errand::Verdict::unknown_message:
        return Responder::outcome_of(forbidden(Warning::cannot_correlate));
    case Errand::Verdict::unknown_transmission:
        return Responder::outcome_of(not_found(Warning::no_transmission));
    case Errand::Verdict::not_allowed:
        return Responder::outcome_of(forbidden());
    default:
        return ticket.if_not_stored;
    }
}

}  // namespace

Transactions::Transactions(const Node& node, sip::Wire& wire, Counters& counters)
    : counters_(counters),
      responder_(node, wire, counters),
      accepted_(node.settings().sip.capacity.remembered_requests, node.settings().sip.timers.j()),
      load_refusals_(std::min(remembered_load_refusals, node.settings().sip.capacity.remembered_requests),
                     node.settings().sip.timers.j()) {}

bool Transactions::answer_repeat(const sip::RequestKey& key, const ReturnPath& path) {
    auto earlier = accepted_.find(key);
    if (!earlier && load_refusals_.size() > 0) {
        earlier = load_refusals_.find(key);
    }
    if (!earlier) {
        return false;
    }
    counters_.add(Counter::requests_repeated);
    if (earlier->merged) {
        responder_.send(path, Responder::outcome_of({482}));
    } else if (earlier->outcome.status != sip::Outcome::pending) {
        responder_.send(path, earlier->outcome);
    }
    return true;
}

void Transactions::answer(const sip::RequestKey& key, const ReturnPath& path, sip::Outcome outcome,
                          Millis now) {
    sip::ServerTransactions& table = outcome.status == 500 ? load_refusals_ : accepted_;
    if (outcome.status == 500 && table.room() == 0) {
        load_refusals_.forget_oldest();
    }
    table.remember(key, outcome, now);
    if (outcome.status == sip::Outcome::pending) {
        ++put_off_;
    } else {
        responder_.send(path, outcome);
    }
}

void Transactions::settle(const Ticket& ticket, sip::Outcome outcome, Millis now) {
    --put_off_;
    accepted_.remember(ticket.head.key, outcome, now);
    responder_.send({ticket.head.reply_to, ticket.echoed}, outcome);
}

void Transactions::on_errand_done(std::string_view mail, Millis now) {
    const auto verdict = unpack<Errand::Verdict>(mail);
    const Ticket ticket = Ticket::read(mail);
    const sip::Outcome outcome = outcome_after(verdict, ticket.head);
    // A relay was counted when it left.
    if (ticket.head.if_stored.status < 300) {
        counters_.add(outcome.status < 300    ? Counter::requests_accepted
                      : outcome.status == 500 ? Counter::requests_overloaded
                                              : Counter::requests_refused);
    }
    settle(ticket, outcome, now);
}

void Transactions::expire(Millis now) {
    accepted_.expire(now);
    load_refusals_.expire(now);
}

}  // namespace mcdatad::service
