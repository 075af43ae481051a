#include <fmt/core.h>

#include <numeric>

#include "mcdatad/control/dialogs.hpp"
#include "mcdatad/sip/sdp.hpp"

// The requests that a leg sends, one at a time, and their responses.
namespace mcdatad::control {
namespace {

std::uint32_t sequence_of(const sip::Message& response) {
    return sip::parse_cseq(response.headers.first(sip::Field::cseq)).value_or(sip::CSeq{}).number;
}

}  // namespace

bool Dialogs::fits(const Leg& leg, const Request& request) {
    constexpr std::size_t framing = 256;  // more than the lines that `transmit` adds
    std::size_t size = 2 * sip::Dialog::max_size + leg.face.contact.size() + leg.face.sdp.size() +
                       request.lines.size() + 2 * framing;
    for (const BodyPart& part : request.parts) {
        size += part.size();
    }
    return size <= sip::Outgoing::max_size;
}

bool Dialogs::invite(LegId id, std::string_view from, std::string_view to, std::uint8_t route, Face face,
                     Request request) {
    Leg fresh{id,
              State::inviting,
              route,
              {unique_token() + unique_token(), fmt::format("<{}>;tag={}", from, unique_token()),
               fmt::format("<{}>", to), std::string(to)},
              std::move(face)};
    if (!fits(fresh, request) || fresh.dialog.size() > sip::Dialog::max_size) {
        return false;
    }
    Leg& leg = legs_.emplace(id, std::move(fresh)).first->second;
    by_key_.emplace(leg.dialog.key(), &leg);
    leg.made_call_id = true;
    leg.timer.interval = context_.settings.sessions.interval;
    leg.requests.push_back(std::move(request));
    transmit(leg);
    agenda_.set(id, leg.patient_until);
    return true;
}

bool Dialogs::send(LegId id, Request request) {
    Leg& leg = legs_.at(id);
    if (leg.requests.size() >= max_requests_per_leg || !fits(leg, request)) {
        return false;
    }
    leg.requests.push_back(std::move(request));
    wake(leg);
    return true;
}

void Dialogs::transmit(Leg& leg) {
    const Request& request = leg.requests.front();
    sip::Outgoing out = leg.dialog.request(request.method);
    out.is_urgent = request.is_urgent;
    out.lines += request.lines;
    std::vector<BodyPart> parts = request.parts;
    if (request.method != "INFO") {
        // RFC 4028 7.1 and 7.4
        const std::string_view refresher = leg.state == State::inviting                   ? ""
                                           : leg.timer.is_theirs && !leg.timer.we_refresh ? ";refresher=uas"
                                                                                          : ";refresher=uac";
        out.lines += fmt::format("{}Supported: timer\r\nSession-Expires: {}{}\r\n", leg.face.contact,
                                 std::max(leg.timer.interval, leg.least_interval), refresher);
        out.lines += leg.least_interval != 0 ? fmt::format("Min-SE: {}\r\n", leg.least_interval) : "";
    }
    if (request.method == "INVITE") {
        leg.patient_until = context_.now.steady + context_.settings.sessions.ring + request.extra_patience;
        if (!leg.face.sdp.empty()) {
            parts.insert(parts.begin(), {std::string(sip::sdp_type), leg.face.sdp});
        }
    }
    Body body = body_of(parts);
    out.lines += body.type_line;
    out.body = std::move(body.text);
    leg.transaction = context_.requests.send(
        std::move(out), leg.route, [this, &leg](std::uint16_t status, const sip::Message* response) {
            on_response(leg, status, response);
        });
}

void Dialogs::on_response(Leg& leg, std::uint16_t status, const sip::Message* response) {
    if (status != 0 && status < 200) {
        if (leg.state == State::inviting && !leg.farewell) {
            owner_.on_progress(leg.id, *response);
        }
        return;
    }
    leg.transaction = 0;
    leg.patient_until = never;
    wake(leg);
    if (try_again(leg, status, response)) {
        return;
    }
    const Request request = std::move(leg.requests.front());
    leg.requests.pop_front();
    leg.retries = 0;
    if (leg.state == State::inviting) {
        return on_first_response(leg, status, response);
    }
    if (status != 0 && status < 300 && request.method != "INFO") {
        leg.dialog.retarget(*response);
        take_timer(leg, *response);
        if (request.method == "INVITE") {
            context_.requests.send_ack(leg.dialog.request("ACK", sequence_of(*response)), leg.route,
                                       context_.now.steady);
        }
    } else if (request.method != "INFO" && leg.timer.we_refresh && leg.refresh_at == never) {
        // RFC 4028 10: one more try, in what time is left.
        constexpr Millis shortest_wait = 1000;
        leg.takes_update = leg.takes_update && status != 405 && status != 501;
        leg.refresh_at =
            std::max(std::midpoint(context_.now.steady, leg.expire_at), context_.now.steady + shortest_wait);
    }
    if (request.done) {
        request.done(status, response);
    }
    if (status == 0 || status == 408 || status == 481) {  // RFC 3261 12.2.1.2
        lose(leg, {Ending::Cause::vanished}, reason_line(408, "no answer within the dialog"));
    }
}

// RFC 4028 7.3 and RFC 3261 14.1
bool Dialogs::try_again(Leg& leg, std::uint16_t status, const sip::Message* response) {
    if (leg.farewell || leg.retries++ >= max_glare_retries) {
        return false;
    }
    if (status == 422) {
        const std::uint32_t least = sip::TimerHeaders(response->headers).least;
        return least > std::max(leg.timer.interval,
                                std::exchange(leg.least_interval, std::max(least, leg.least_interval)));
    }
    if (status != 491 || leg.state != State::confirmed || !leg.requests.front().retries) {
        return false;
    }
    const std::uint64_t random = stable_hash(unique_token());
    leg.retry_at = context_.now.steady + 10 * (leg.made_call_id ? 210 + random % 191 : random % 201);
    return true;
}

// RFC 4028 7.2. A far end that keeps no timer is still refreshed, since that is how we learn that it has
// gone.
void Dialogs::take_timer(Leg& leg, const sip::Message& success) {
    const sip::TimerHeaders given(success.headers);
    const std::uint32_t asked = std::max(leg.timer.interval, leg.least_interval);
    const bool is_theirs = given.refresher == sip::TimerHeaders::Refresher::uas;
    const std::uint32_t least = std::min(context_.settings.sessions.least_interval, asked);
    start_timer(leg, {std::clamp(given.interval.value_or(asked), least, asked), is_theirs, !is_theirs});
}

void Dialogs::on_first_response(Leg& leg, std::uint16_t status, const sip::Message* response) {
    if (status == 0 || status >= 300) {
        return lose(leg, {Ending::Cause::refused, status, response});
    }
    leg.dialog.confirm(*response);
    context_.requests.send_ack(leg.dialog.request("ACK", sequence_of(*response)), leg.route,
                               context_.now.steady);
    if (!leg.dialog.is_confirmed()) {
        return lose(leg, {Ending::Cause::refused, 500});
    }
    // One that has crossed our CANCEL now gets its BYE.
    leg.state = State::confirmed;
    leg.takes_update = sip::lists_token(response->headers, "Allow", "UPDATE");
    take_timer(leg, *response);
    if (!leg.farewell) {
        owner_.on_answered(leg.id, *response);
    }
}

void Dialogs::say_bye(sip::Dialog& dialog, std::uint8_t route, std::string_view lines) {
    sip::Outgoing bye = dialog.request("BYE");
    bye.lines += lines;
    context_.requests.send(std::move(bye), route, [](std::uint16_t, const sip::Message*) {});
}

// RFC 3261 13.2.2.4: each 2xx is acknowledged, and a dialog that we do not want is then ended.
void Dialogs::on_late_success(const sip::Message& response, const Peer& source) {
    const std::uint32_t sequence = sequence_of(response);
    sip::Dialog dialog{.call_id = std::string(response.headers.first(sip::Field::call_id)),
                       .local = std::string(response.headers.first(sip::Field::from)),
                       .remote = {},
                       .target = {},
                       .local_sequence = sequence};
    dialog.confirm(response);
    const auto found = by_key_.find(dialog.key());
    const Leg* leg = found != by_key_.end() ? found->second : nullptr;
    const auto to = sip::parse_address(response.headers.first(sip::Field::to));
    if (leg != nullptr && leg->state == State::confirmed && to && leg->dialog.is_with(to->tag)) {
        context_.requests.send_ack(leg->dialog.request("ACK", sequence), leg->route, context_.now.steady);
    } else if (dialog.is_confirmed() && !dialog.target.empty() && context_.requests.has_room("BYE")) {
        const std::uint8_t route =
            leg != nullptr ? leg->route : sip::route_back_to(context_.sip(), source.remote.address, 0);
        context_.requests.send_ack(dialog.request("ACK", sequence), route, context_.now.steady);
        say_bye(dialog, route, {});
    } else {
        context_.counters.add(Counter::drop_response_unmatched);
    }
}

}  // namespace mcdatad::control
