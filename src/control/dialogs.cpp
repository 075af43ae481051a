#include "mcdatad/control/dialogs.hpp"

#include <fmt/core.h>

#include "mcdatad/sip/response.hpp"
#include "mcdatad/sip/sdp.hpp"

// A leg's life, and the requests that it receives. Those that it sends are in dialog_requests.cpp.
namespace mcdatad::control {

using Refresher = sip::TimerHeaders::Refresher;

std::string reason_line(std::uint16_t cause, std::string_view text) {
    return fmt::format("Reason: SIP;cause={};text=\"{}\"\r\n", cause, text);
}

// RFC 4028 9
std::optional<Reply> Dialogs::check_timer(const sip::TimerHeaders& asked) const {
    const std::uint32_t least = context_.settings.sessions.least_interval;
    if (asked.is_malformed) {
        return malformed("Malformed Session-Expires or Min-SE");
    }
    if (asked.interval && *asked.interval < least) {
        return Reply{{422}, fmt::format("Min-SE: {}\r\n", least)};
    }
    return std::nullopt;
}

// 6.3.7.1.23 makes the far end the refresher. One that shows no sign of knowing how is refreshed by us too.
void Dialogs::negotiate(Leg& leg, const sip::Message& request) const {
    const sip::TimerHeaders asked(request.headers);
    const std::uint32_t longest = std::max(context_.settings.sessions.interval, asked.least);
    const bool is_theirs = asked.refresher != Refresher::uas;
    leg.offered = {std::min(asked.interval.value_or(longest), longest), is_theirs,
                   !is_theirs || !asked.is_supported};
    leg.least_interval = std::max(leg.least_interval, std::min(asked.least, leg.offered.interval));
    leg.takes_update = leg.takes_update || sip::lists_token(request.headers, "Allow", "UPDATE");
}

std::string Dialogs::timer_lines(LegId leg) const {
    const Timer& timer = legs_.at(leg).offered;
    return fmt::format("Require: timer\r\nSession-Expires: {};refresher={}\r\n", timer.interval,
                       timer.is_theirs ? "uac" : "uas");
}

void Dialogs::start_timer(Leg& leg, Timer timer) {
    const Millis now = context_.now.steady;
    leg.timer = timer;
    leg.refresh_at = timer.we_refresh ? now + sip::refresh_after(timer.interval) : never;
    leg.expire_at =
        now + (timer.we_refresh ? Millis{timer.interval} * 1000 : sip::expire_after(timer.interval));
    wake(leg);
}

std::optional<Reply> Dialogs::screen(const Incoming& incoming) const {
    const sip::Dialog dialog = sip::Dialog::accepting(incoming.message, incoming.request, incoming.tag);
    if (dialog.target.empty()) {
        return malformed("Missing or malformed Contact");
    }
    if (dialog.size() > sip::Dialog::max_size) {
        return Reply{{513}};
    }
    // Our tag follows from the request, so this is its repeat after the transaction has been forgotten.
    if (by_key_.contains(dialog.key())) {
        return Reply{{482}};
    }
    return check_timer(sip::TimerHeaders(incoming.message.headers));
}

LegId Dialogs::accept(const Incoming& incoming, Respond respond) {
    const LegId id = next_id();
    // Two nodes may share an address, so the port decides where it can.
    const auto& routes = context_.sip().routes;
    const auto exact = std::ranges::find_if(routes, [&](const sip::Route& route) {
        return std::ranges::count(route,
                                  sip::response_destination(*incoming.request.via, incoming.source).remote,
                                  &sip::NextHop::endpoint) != 0;
    });
    const auto route =
        sip::route_back_to(context_.sip(), incoming.source.remote.address,
                           static_cast<std::uint8_t>(exact != routes.end() ? exact - routes.begin() : 0));
    Leg& leg = legs_
                   .emplace(id, Leg{id, State::invited, route,
                                    sip::Dialog::accepting(incoming.message, incoming.request, incoming.tag)})
                   .first->second;
    by_key_.emplace(leg.dialog.key(), &leg);
    negotiate(leg, incoming.message);
    serve_invite(leg, incoming, std::move(respond));
    return id;
}

void Dialogs::serve_invite(Leg& leg, const Incoming& incoming, Respond respond) {
    leg.respond = std::move(respond);
    leg.served = incoming.request.cseq.number;
    invites_.observe(incoming.request,
                     [this, id = leg.id, sequence = leg.served](InviteAnswers::Event event) {
                         on_invite_event(id, sequence, event);
                     });
}

void Dialogs::reply(LegId id, const Reply& reply) {
    const auto found = legs_.find(id);
    if (found == legs_.end() || !found->second.respond) {
        return;
    }
    Leg& leg = found->second;
    leg.respond(reply);
    if (reply.answer.status < 200) {
        return;
    }
    leg.respond = {};
    wake(leg);
    if (reply.is_success()) {
        leg.awaits_first_ack = std::exchange(leg.state, State::confirmed) == State::invited;
        start_timer(leg, leg.offered);
    } else if (leg.state == State::invited) {
        leg.farewell.emplace();
    }
}

void Dialogs::on_invite_event(LegId id, std::uint32_t sequence, InviteAnswers::Event event) {
    const auto found = legs_.find(id);
    if (found == legs_.end() || found->second.served != sequence) {
        return;
    }
    Leg& leg = found->second;
    leg.respond = {};
    leg.awaits_first_ack = false;
    wake(leg);
    if (event == InviteAnswers::Event::unacknowledged) {  // RFC 3261 13.3.1.4
        lose(leg, {Ending::Cause::vanished}, reason_line(408, "no ACK"));
    } else if (event == InviteAnswers::Event::cancelled && leg.state == State::invited) {
        lose(leg, {Ending::Cause::cancelled});
    } else if (event == InviteAnswers::Event::acknowledged && !leg.farewell) {
        owner_.on_acknowledged(id);
    }
}

// RFC 3261 12.2.2
void Dialogs::on_request(const Incoming& incoming, Respond respond) {
    const sip::Request& request = incoming.request;
    const std::string_view method = incoming.message.method;
    const auto found = by_key_.find(sip::Dialog::key_of(request));
    if (found == by_key_.end()) {
        return respond({{481}});
    }
    Leg& leg = *found->second;
    // The request has overtaken the 2xx that makes its dialog.
    if (leg.state == State::inviting && !leg.farewell) {
        return respond(try_later);
    }
    if (!leg.dialog.is_with(request.from->tag)) {
        return respond({{481}});
    }
    if (request.cseq.number <= leg.dialog.remote_sequence && leg.dialog.remote_sequence != 0) {
        return respond(try_later);
    }
    leg.dialog.remote_sequence = request.cseq.number;

    if (method == "BYE") {  // 15.1.2
        respond(ok);
        lose(leg, {Ending::Cause::bye, 0, &incoming.message});
        remove(leg);
    } else if (leg.farewell) {
        respond({{481}});
    } else if (leg.state != State::confirmed) {
        respond(try_later);
    } else if (method == "INFO") {
        owner_.on_request(leg.id, incoming, std::move(respond));
    } else {
        on_offer(leg, incoming, std::move(respond));
    }
}

// RFC 3261 14.2 and RFC 3311 5.2
void Dialogs::on_offer(Leg& leg, const Incoming& incoming, Respond respond) {
    const bool is_invite = incoming.message.method == "INVITE";
    if ((is_invite || incoming.part(sip::sdp_type) != nullptr) && (leg.respond || leg.is_inviting())) {
        return respond(leg.respond ? try_later : Reply{{491}});
    }
    if (const auto refusal = check_timer(sip::TimerHeaders(incoming.message.headers))) {
        return respond(*refusal);
    }
    leg.dialog.retarget(incoming.message);
    negotiate(leg, incoming.message);
    if (is_invite) {
        leg.awaits_first_ack = false;
        serve_invite(leg, incoming, std::move(respond));
        owner_.on_request(leg.id, incoming, [this, id = leg.id, sequence = leg.served](const Reply& answer) {
            if (const auto found = legs_.find(id); found != legs_.end() && found->second.served == sequence) {
                reply(id, answer);
            }
        });
        return;
    }
    owner_.on_request(
        leg.id, incoming, [this, id = leg.id, respond = std::move(respond)](const Reply& answer) {
            if (const auto found = legs_.find(id); found != legs_.end() && answer.is_success()) {
                start_timer(found->second, found->second.offered);
            }
            respond(answer);
        });
}

void Dialogs::end(LegId id, std::string lines) {
    if (const auto found = legs_.find(id); found != legs_.end() && !found->second.farewell) {
        found->second.farewell = std::move(lines);
        wake(found->second);
    }
}

void Dialogs::lose(Leg& leg, const Ending& ending, std::string farewell) {
    if (!leg.farewell) {
        end(leg.id, std::move(farewell));
        context_.counters.add(Counter::legs_vanished, ending.cause == Ending::Cause::vanished ? 1 : 0);
        owner_.on_ended(leg.id, ending);
    }
}

bool Dialogs::poll() {
    constexpr unsigned slice = 256;
    unsigned done = 0;
    for (std::optional<LegId> due; done < slice && (due = agenda_.take_due(context_.now.steady)); ++done) {
        attend(legs_.at(*due));
    }
    context_.counters.set(Counter::legs, legs_.size());
    return done > 0;
}

void Dialogs::attend(Leg& leg) {
    const Millis now = context_.now.steady;
    if (now >= leg.expire_at) {
        lose(leg, {Ending::Cause::vanished}, reason_line(408, "session timer expired"));
    }
    if (now >= leg.patient_until) {
        leg.patient_until = never;
        context_.requests.withdraw(leg.transaction, now);
        if (leg.state == State::inviting) {
            lose(leg, {Ending::Cause::refused});
        }
    }
    if (leg.farewell) {
        return take_leave(leg);
    }
    if (now >= leg.refresh_at) {
        leg.refresh_at = never;
        leg.requests.push_back({leg.takes_update ? "UPDATE" : "INVITE"});
    }
    // RFC 3261 14.1: no INVITE starts while another is in progress in either direction.
    const bool may_send = leg.transaction == 0 && !leg.requests.empty() && leg.state != State::invited &&
                          !leg.awaits_first_ack && !(leg.respond && leg.requests.front().method == "INVITE");
    if (may_send && now >= leg.retry_at) {
        transmit(leg);
    }
    agenda_.set(leg.id, std::min({leg.expire_at, leg.refresh_at, leg.patient_until,
                                  may_send && now < leg.retry_at ? leg.retry_at : never}));
}

// RFC 3261 15. What is awaited here wakes the leg again.
void Dialogs::take_leave(Leg& leg) {
    agenda_.cancel(leg.id);
    if (leg.state == State::inviting && leg.transaction != 0) {
        context_.requests.withdraw(leg.transaction, context_.now.steady);
    } else if (leg.state != State::confirmed) {
        reply(leg.id, {{480}});
        remove(leg);
    } else if (!leg.awaits_first_ack) {
        say_bye(leg.dialog, leg.route, *leg.farewell);
        remove(leg);
    }
}

void Dialogs::remove(Leg& leg) {
    reply(leg.id, {{487}});
    context_.requests.cancel(leg.transaction);
    const std::list<Request> unfinished = std::move(leg.requests);
    agenda_.cancel(leg.id);
    by_key_.erase(leg.dialog.key());
    legs_.erase(LegId{leg.id});
    for (const Request& request : unfinished) {
        if (request.done) {
            request.done(481, nullptr);
        }
    }
}

}  // namespace mcdatad::control
