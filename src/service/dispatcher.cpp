#include "mcdatad/service/dispatcher.hpp"

#include "mcdatad/sip/response.hpp"

namespace mcdatad::service {
namespace {

// Only another function is believed when it says that it holds a copy. A refusal for load that is passed on
// is for its receiver to try again.
Errand::Kind fate_of(const sip::Failure& failure, Role sender) {
    if (failure.is_held_beyond && sender != Role::terminating) {
        return Errand::Kind::held_beyond;
    }
    return sip::may_succeed_later(failure.status) || (failure.is_for_load && !failure.settles)
               ? Errand::Kind::hold
               : Errand::Kind::lost;
}

}  // namespace

Dispatcher::Dispatcher(const Node& node, Post& post, sip::Wire& wire, Transactions& transactions,
                       Counters& counters, const Millis& now)
    : node_(node),
      transactions_(transactions),
      counters_(counters),
      now_(now),
      composer_(node),
      errands_(post),
      fan_out_(node.settings().sip, {post.self(), post.workers()}, wire, *this, counters, now) {}

Dispatcher::Room Dispatcher::prepare(const Content& content, Role entry, const Plan& plan,
                                     const Ticket& ticket) {
    message_ = {};
    if (plan.dispatches.empty()) {
        return !plan.undelivered || errands_.has_room() ? Room::enough : Room::not_now;
    }
    // The first dispatch's size stands for all, with room to differ.
    const auto message = composer_.compose(content, entry, plan.dispatches[0]);
    const std::size_t largest =
        message ? message->text.size() + (plan.dispatches.size() > 1 ? Composer::variation : 0) : 0;
    if (!message || largest > sip::Template::max_size) {
        return Room::too_large;
    }
    message_ = *message;

    note_.clear();
    if (plan.relay) {
        ticket.write(note_);
    } else if (!plan.dispatches[0].labelled) {
        note_ << content.info.request_uri;
    }
    std::uint32_t copies = 0;
    for (const Dispatch& dispatch : plan.dispatches) {
        copies += dispatch.recipients.count;
        if (fan_out_.congested(dispatch.recipients.route)) {
            return Room::not_now;
        }
    }
    return rest_left(plan) == 0 && fan_out_.has_room(static_cast<std::uint32_t>(plan.dispatches.size()),
                                                     largest + sizeof(Note) + note_.size(), copies)
               ? Room::enough
               : Room::not_now;
}

Millis Dispatcher::rest_left(const Plan& plan) const {
    Millis rest = 0;
    for (const Dispatch& dispatch : plan.dispatches) {
        rest = std::max(rest, fan_out_.rest_left(dispatch.recipients.route, now_));
    }
    return rest;
}

void Dispatcher::send(const Content& content, Role entry, const Plan& plan) {
    for (const Dispatch& dispatch : plan.dispatches) {
        if (&dispatch != plan.dispatches.begin()) {
            message_ = composer_.compose(content, entry, dispatch).value();
        }
        const std::size_t start = note_.size();
        pack(note_, Note{content.ids, dispatch.sender, content.is_report}) << note_.view().substr(0, start);
        fan_out_.send(message_, note_.view(start), dispatch.recipients, plan.relay);
        note_.truncate(start);
    }
    if (plan.undelivered) {
        counters_.add(Counter::copies_refused);
        report_loss(content, *plan.undelivered);
    }
}

void Dispatcher::report_loss(const Content& content, Answer answer) {
    std::array<char, 256> buffer;
    Writer warning(buffer);
    if (answer.warning != Warning::none) {
        codec::write_warning_text(warning, answer.warning);
    }
    const bool sent = errands_.send({.facts = {.kind = Errand::Kind::lost,
                                               .ids = content.ids,
                                               .is_report = content.is_report,
                                               .status = answer.status},
                                     .recipient = content.info.request_uri,
                                     .warning = warning.view()});
    counters_.add(Counter::drop_log_event, sent ? 0 : 1);
}

bool Dispatcher::undelivered(const sip::Failure& failure) {
    std::string_view rest = failure.note;
    const auto note = unpack<Note>(rest);
    Errand errand{
        .facts = {fate_of(failure, note.sender), note.ids, note.is_report, note.sender != Role::terminating,
                  failure.status, failure.age},
        .label = failure.target.label(),
        .recipient = failure.target.label().empty() ? rest : "",
        .uri = failure.target.uri(),
        .warning = failure.response != nullptr ? failure.response->headers.first(sip::Field::warning) : "",
    };
    // An originating function has accepted nothing, and its sender hears of the failure.
    const bool holds = errand.facts.kind == Errand::Kind::hold && note.sender != Role::originating;
    errand.original = holds ? failure.message : sip::Template{};
    if (!failure.settles) {
        return errands_.send(errand);
    }

    Ticket ticket = Ticket::read(rest);
    Responder& responder = transactions_.responder();
    if (!holds) {
        transactions_.settle(ticket, responder.relayed(failure.status, failure.response), now_);
        return true;
    }
    // Whatever the failure was, the sender must take it for one that may pass.
    ticket.head.if_not_stored = Responder::outcome_of({480});
    ticket.head.if_stored = responder.relayed(failure.status, failure.response, "MCData-Held: yes\r\n");
    note_.clear();
    errand.ticket = ticket.write(note_);
    return errands_.send(errand);
}

bool Dispatcher::is_misaddressed(std::string_view note, const sip::Target& target) {
    if (unpack<Note>(note).sender != Role::terminating) {
        return false;
    }
    sip::UriKeyBuffer buffer;
    const directory::User* holder = node_.directory().user_bound_to(sip::uri_key(target.uri(), buffer));
    return holder == nullptr || holder->targets.front().label() != target.label();
}

void Dispatcher::settled(std::string_view note, const sip::Message& response) {
    unpack<Note>(note);
    transactions_.settle(Ticket::read(note), transactions_.responder().relayed(response.status, &response),
                         now_);
}

}  // namespace mcdatad::service
