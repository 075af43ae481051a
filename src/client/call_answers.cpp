#include <fmt/core.h>

#include "mcdatad/client/call.hpp"
#include "mcdatad/sip/response.hpp"
#include "mcdatad/sip/sdp.hpp"
#include "mcdatad/sip/session_timer.hpp"

// The requests that a call receives, and its responses.
namespace mcdatad::client {

void Call::ring() {
    if (state_ == State::invited) {
        respond(*invite_, 180, settings_.contact);
    }
}

void Call::accept(std::string sdp) {
    if (state_ == State::invited) {
        sdp_ = std::move(sdp);
        state_ = State::confirmed;
        awaits_first_ack_ = true;
        grant(*invite_, true);
    }
}

void Call::refuse(std::uint16_t status) {
    if (state_ == State::invited) {
        begin_ending(Ending::By::us, {status, std::string(sip::reason_phrase(status))});
        state_ = State::refused;
        respond(*invite_, status);
    }
}

Call::Served Call::served_of(const Inbound& inbound) const {
    const Endpoint& source = inbound.arrival.source;
    Scratch echoed(2 * inbound.arrival.message.size() + 256);
    sip::write_echoed_headers(echoed, inbound.message, inbound.request, source, tag_);
    inbound.message.headers.copy(sip::Field::record_route, "Record-Route", echoed);
    return {inbound.request.cseq.number, std::string(inbound.message.method), std::string(echoed.view()),
            channel_.transport() == Transport::udp
                ? sip::response_destination(*inbound.request.via, {source, Transport::udp}).remote
                : source};
}

bool Call::take_request(const Inbound& inbound) {
    const sip::Request& request = inbound.request;
    const std::string_view method = inbound.message.method;
    const bool is_within = sip::Dialog::key_of(request) == dialog_.key();
    // It has overtaken the 2xx that makes its dialog, and will come again.
    if (is_within && state_ == State::inviting) {
        return true;
    }
    const bool is_of_first =
        !is_caller_ && request.to->tag.empty() && (method == "INVITE" || method == "CANCEL");
    if (!dialog_.is_with(request.from->tag) || !(is_within || is_of_first)) {
        return false;
    }
    const std::uint32_t sequence = request.cseq.number;
    const auto answered = std::ranges::find_if(
        responses_, [&](const Repeat& each) { return each.sequence == sequence && each.method == method; });
    if (answered != responses_.end()) {
        reply(served_of(inbound).to, answered->text);
    } else if (method == "ACK") {
        take_ack(sequence);
    } else if (method == "CANCEL") {
        take_cancel(inbound);
    } else if (!is_within) {
        return sequence == invite_->sequence;         // or else it is a new attempt
    } else if (sequence < dialog_.remote_sequence) {  // RFC 3261 12.2.2
        respond(served_of(inbound), 500);
    } else {
        take_new_request(inbound);
    }
    return true;
}

void Call::take_new_request(const Inbound& inbound) {
    const std::string_view method = inbound.message.method;
    dialog_.remote_sequence = inbound.request.cseq.number;
    if (method == "BYE") {
        respond(served_of(inbound), 200);
        begin_ending(Ending::By::them, Reason::in(inbound.message));
        refuse(487);
        finish();
    } else if (state_ != State::confirmed) {
        respond(served_of(inbound), state_ == State::invited ? 500 : 481);
    } else if (method == "INFO") {
        const std::uint16_t status = events_.serve(inbound.message);
        respond(served_of(inbound), status, status == 469 ? capability_lines() : "");
    } else {
        take_offer(inbound);
    }
}

void Call::take_ack(std::uint32_t sequence) {
    if (unacknowledged_ && unacknowledged_->sequence == sequence) {
        unacknowledged_.reset();
        awaits_first_ack_ = false;
        if (state_ == State::refused) {
            finish();
        }
    }
}

// RFC 3261 9.2. Every INVITE but the first is answered at once, so a CANCEL comes too late for it.
void Call::take_cancel(const Inbound& inbound) {
    respond(served_of(inbound), 200);
    if (state_ == State::invited && inbound.request.cseq.number == invite_->sequence) {
        begin_ending(Ending::By::them, {487, "the invitation was withdrawn"});
        refuse(487);
    }
}

// RFC 3261 14.2 and RFC 3311 5.2
void Call::take_offer(const Inbound& inbound) {
    const Served served = served_of(inbound);
    const bool has_offer = served.method == "INVITE" || !inbound.message.body.empty();
    if (served.method == "INVITE") {
        awaits_first_ack_ = false;  // the far end has had our 2xx
    }
    if (has_offer && transaction_ && transaction_->method() == "INVITE") {
        return respond(served, 491);
    }
    if (!screen(served, inbound.message)) {
        return;
    }
    if (const std::uint16_t status = events_.serve(inbound.message); status != 200) {
        return respond(served, status);
    }
    dialog_.retarget(inbound.message);
    negotiate(inbound.message);
    grant(served, has_offer);
}

// False if it has been refused.
bool Call::screen(const Served& served, const sip::Message& request) {
    std::string unsupported;
    request.headers.each(sip::Field::require, [&](std::string_view line) {
        while (!line.empty()) {
            if (const std::string_view option = trim(sip::take_list_item(line)); !iequals(option, "timer")) {
                unsupported += fmt::format("Unsupported: {}\r\n", option);
            }
        }
    });
    const sip::TimerHeaders asked(request.headers);
    if (unsupported.empty() && !asked.is_malformed && asked.interval != 0U) {
        return true;
    }
    respond(served, unsupported.empty() ? 400 : 420, unsupported);
    return false;
}

// RFC 4028 9. Left the choice, we refresh.
void Call::negotiate(const sip::Message& request) {
    const sip::TimerHeaders asked(request.headers);
    least_interval_ = std::max(least_interval_, asked.least);
    const std::uint32_t longest = std::max(settings_.interval, least_interval_);
    settings_.interval = std::min(asked.interval.value_or(longest), longest);
    peer_has_timer_ = asked.is_supported;
    peer_takes_update_ = peer_takes_update_ || sip::lists_token(request.headers, "Allow", "UPDATE");
    we_refresh_ = !asked.is_supported || asked.refresher != sip::TimerHeaders::Refresher::uac;
}

void Call::grant(const Served& served, bool with_sdp) {
    start_timer(we_refresh_);
    respond(served, 200,
            fmt::format("{}{}{}Session-Expires: {};refresher={}\r\n{}", settings_.contact, capability_lines(),
                        peer_has_timer_ ? "Require: timer\r\n" : "", settings_.interval,
                        we_refresh_ ? "uas" : "uac",
                        with_sdp ? fmt::format("Content-Type: {}\r\n", sip::sdp_type) : ""),
            with_sdp ? std::string_view(sdp_) : std::string_view());
}

void Call::respond(const Served& served, std::uint16_t status, const std::string& lines,
                   std::string_view body) {
    const std::string text =
        fmt::format("SIP/2.0 {} {}\r\n{}{}{}Content-Length: {}\r\n\r\n{}", status, sip::reason_phrase(status),
                    served.echoed, lines, status == 500 ? "Retry-After: 1\r\n" : "", body.size(), body);
    remember(responses_, {served.sequence, served.method, text});
    // The refusal of a re-INVITE had no provisional response before it, so the far end asks again.
    if (served.method == "INVITE" && status >= 200 && (status < 300 || state_ <= State::refused)) {
        const Timers& timers = settings_.timers;
        const Millis now = channel_.now();
        // A 2xx is repeated on any transport, since a later hop may be UDP (RFC 3261 13.3.1.4).
        const bool repeats = status < 300 || channel_.transport() == Transport::udp;
        unacknowledged_ = {
            served.sequence, served.to, text, timers.t1, now + (repeats ? timers.t1 : timers.f),
            now + timers.f};
    }
    reply(served.to, text);
}

// A response that cannot be sent is like one that is lost.
void Call::reply(const Endpoint& to, std::string_view text) try {
    channel_.reply_later(to, text);
} catch (const Unreachable&) {
    return;
}

void Call::repeat_answer(Millis now) {
    if (!unacknowledged_ || now < unacknowledged_->repeat_at) {
        return;
    }
    Unacknowledged& answer = *unacknowledged_;
    if (now >= answer.give_up_at) {
        begin_ending(Ending::By::loss, {408, "no ACK"});
        return take_ack(answer.sequence);
    }
    answer.interval = std::min(2 * answer.interval, settings_.timers.t2);
    answer.repeat_at = std::min(now + answer.interval, answer.give_up_at);
    reply(answer.to, answer.text);
}

}  // namespace mcdatad::client
