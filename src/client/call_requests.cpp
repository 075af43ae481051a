#include <fmt/core.h>

#include <numeric>

#include "mcdatad/client/call.hpp"
#include "mcdatad/sip/sdp.hpp"
#include "mcdatad/sip/session_timer.hpp"

// The requests that a call sends, and their responses.
namespace mcdatad::client {

// RFC 3261 14.1: no INVITE starts while one of the far end's is in progress.
bool Call::may_transmit() const {
    return !transaction_ && !waiting_.empty() && !ending_ &&
           (state_ == State::inviting ||
            (is_established() && !(unacknowledged_ && waiting_.front().method == "INVITE")));
}

// RFC 3261 9.1
bool Call::may_cancel() const {
    return state_ == State::inviting && ending_ && !has_cancelled_ && transaction_ &&
           transaction_->is_proceeding();
}

// RFC 3261 15
bool Call::may_say_bye() const {
    return state_ == State::confirmed && ending_ && !awaits_first_ack_;
}

void Call::run_requests(Millis now) {
    if (cancel_ && !cancel_->run_timers()) {
        cancel_.reset();
    }
    if (now >= patient_until_ && state_ == State::inviting && !ending_) {
        begin_ending(Ending::By::us, {408, "nobody has answered"});
    } else if (transaction_ && (now >= patient_until_ || !transaction_->run_timers())) {
        conclude(Answer::timed_out(), nullptr);
    }
    if (may_cancel()) {
        has_cancelled_ = true;
        patient_until_ = now + settings_.timers.f;
        cancel_.emplace(channel_, settings_.next_hop, dialog_.request("CANCEL", dialog_.local_sequence),
                        settings_.timers, transaction_->branch());
    } else if (may_say_bye()) {
        say_bye();
    } else if (may_transmit() && now >= retry_at_) {
        transmit();
    }
}

void Call::transmit() {
    const Ask& request = waiting_.front();
    sip::Outgoing out = dialog_.request(request.method);
    out.lines += request.lines;
    std::vector<Body> bodies = request.bodies;
    if (request.method != "INFO") {
        // RFC 4028 7.1 and 7.4
        out.lines += fmt::format("{}{}Session-Expires: {};refresher={}\r\n", settings_.contact,
                                 capability_lines(), settings_.interval, we_refresh_ ? "uac" : "uas");
        out.lines += least_interval_ != 0 ? fmt::format("Min-SE: {}\r\n", least_interval_) : "";
    }
    if (request.method == "INVITE") {
        bodies.insert(bodies.begin(), {sip::sdp_type, sdp_});
    }
    if (!bodies.empty()) {
        Content content = pack(bodies);
        out.lines += fmt::format("Content-Type: {}\r\n", content.type);
        out.body = std::move(content.bytes);
    }
    transaction_.emplace(channel_, settings_.next_hop, out, settings_.timers);
}

void Call::say_bye() {
    const Reason& reason = ending_->reason;
    sip::Outgoing bye = dialog_.request("BYE");
    bye.lines +=
        fmt::format("Reason: {};cause={};text=\"{}\"\r\n", reason.protocol, reason.cause, reason.text);
    state_ = State::leaving;
    patient_until_ = never;
    transaction_.emplace(channel_, settings_.next_hop, bye, settings_.timers);
}

bool Call::take_response(const sip::Message& response) {
    if (cancel_ && cancel_->is_completed_by(response)) {
        cancel_.reset();
        return true;
    }
    if (!transaction_ || !transaction_->matches(response)) {
        const auto cseq = sip::parse_cseq(response.headers.first(sip::Field::cseq)).value_or(sip::CSeq{});
        const auto ack = std::ranges::find(acks_, cseq.number, &Repeat::sequence);
        if (ack != acks_.end() && cseq.method == "INVITE" && response.status >= 200) {
            channel_.send(settings_.next_hop, ack->text);
        }
        return true;
    }
    const bool is_invite = transaction_->method() == "INVITE";
    if (!transaction_->is_completed_by(response)) {
        if (is_invite && patient_until_ == never) {
            patient_until_ = channel_.now() + settings_.ring;
        }
        if (state_ == State::inviting) {
            events_.progress(Answer::from(response));
        }
        return true;
    }
    if (response.status < 300 && (is_invite || transaction_->method() == "UPDATE")) {
        dialog_.confirm(response);
        dialog_.retarget(response);
        take_timer(response);
    }
    if (is_invite) {
        acknowledge(response);
    }
    if (!try_again(response)) {
        conclude(Answer::from(response), &response);
    }
    return true;
}

// RFC 3261 13.2.2.4 and 17.1.1.3: only the ACK of a 2xx is a transaction of its own.
void Call::acknowledge(const sip::Message& response) {
    sip::Dialog dialog = dialog_;
    dialog.remote = response.headers.first(sip::Field::to);
    if (dialog.size() > sip::Dialog::max_size) {
        dialog.remote = dialog_.remote;
    }
    remember(acks_, {dialog.local_sequence, "ACK",
                     request_text(channel_, settings_.next_hop, dialog.request("ACK", dialog.local_sequence),
                                  response.status < 300 ? new_branch() : transaction_->branch())});
    channel_.send(settings_.next_hop, acks_.front().text);
}

// RFC 4028 7.3 and RFC 3261 14.1
bool Call::try_again(const sip::Message& response) {
    if (ending_ || retries_ >= max_retries) {
        return false;
    }
    if (const std::uint32_t least = sip::TimerHeaders(response.headers).least;
        response.status == 422 && least > settings_.interval) {
        settings_.interval = least_interval_ = least;
    } else if (response.status == 491 && state_ == State::confirmed) {
        const std::uint64_t random = random_key()[0];
        retry_at_ = channel_.now() + 10 * (is_caller_ ? 210 + random % 191 : random % 201);
    } else {
        return false;
    }
    ++retries_;
    transaction_.reset();
    patient_until_ = never;
    return true;
}

// RFC 4028 7.2. A far end that keeps no timer is still refreshed, so that we learn when it has gone.
void Call::take_timer(const sip::Message& success) {
    const sip::TimerHeaders given(success.headers);
    settings_.interval = std::clamp(given.interval.value_or(settings_.interval), 1U, settings_.interval);
    peer_takes_update_ = peer_takes_update_ || sip::lists_token(success.headers, "Allow", "UPDATE");
    start_timer(given.refresher != sip::TimerHeaders::Refresher::uas);
}

void Call::conclude(const Answer& answer, const sip::Message* response) {
    transaction_.reset();
    patient_until_ = never;
    retries_ = 0;
    if (state_ == State::leaving) {
        return finish();
    }
    const Ask request = std::move(waiting_.front());
    waiting_.pop_front();
    if (state_ == State::inviting && answer.accepted()) {
        state_ = State::confirmed;
    } else if (state_ == State::inviting) {
        begin_ending(answer.status != 0 ? Ending::By::them : Ending::By::loss,
                     {answer.status, answer.reason});
        finish();
    } else if (answer.status == 0 || answer.status == 408 || answer.status == 481) {  // RFC 3261 12.2.1.2
        begin_ending(Ending::By::loss, {408, "no answer within the dialog"});
    } else if (!answer.accepted() && we_refresh_ && refresh_at_ == never && !ending_) {
        // RFC 4028 10: one more try, in what time is left.
        constexpr Millis shortest_wait = 1000;
        peer_takes_update_ = peer_takes_update_ && answer.status != 405 && answer.status != 501;
        refresh_at_ = std::max(std::midpoint(channel_.now(), expire_at_), channel_.now() + shortest_wait);
    }
    if (request.done) {
        request.done(answer, response);
    }
}

}  // namespace mcdatad::client
