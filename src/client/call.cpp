#include "mcdatad/client/call.hpp"

#include <fmt/core.h>

#include "mcdatad/sip/session_timer.hpp"

// A call's life. The requests that it sends are in call_requests.cpp, and those it gets in call_answers.cpp.
namespace mcdatad::client {

std::string capability_lines() {
    return fmt::format("{}Supported: timer\r\nRecv-Info: {}, {}\r\n", allow_line, release_package,
                       state_package);
}

Reason Reason::in(const sip::Message& message) {
    std::string_view values = message.headers.first(sip::Field::reason);
    std::string_view parameters = sip::take_list_item(values);
    take(parameters, parameters.find(';'));
    const auto cause = parse_decimal(sip::find_parameter(parameters, "cause").value_or(""), UINT16_MAX);
    return {static_cast<std::uint16_t>(cause.value_or(0)),
            std::string(sip::unquoted(sip::find_parameter(parameters, "text").value_or("")))};
}

Call::Call(Channel& channel, CallSettings settings, Events events, const Request& invite, Ask ask,
           std::string sdp)
    : channel_(channel),
      settings_(std::move(settings)),
      events_(std::move(events)),
      state_(State::inviting),
      is_caller_(true),
      dialog_{invite.call_id, fmt::format("<{}>;tag={:012x}", invite.from, tag_),
              fmt::format("<{}>", invite.to), invite.uri},
      sdp_(std::move(sdp)) {
    ask.lines.insert(0, invite.headers);
    waiting_.push_back(std::move(ask));
}

Call::Call(Channel& channel, CallSettings settings, Events events, const Inbound& invite)
    : channel_(channel),
      settings_(std::move(settings)),
      events_(std::move(events)),
      state_(State::invited),
      is_caller_(false),
      dialog_(sip::Dialog::accepting(invite.message, invite.request, fmt::format("{:012x}", tag_))),
      invite_(served_of(invite)) {
    if (dialog_.target.empty() || dialog_.size() > sip::Dialog::max_size) {
        refuse(dialog_.target.empty() ? 400 : 513);
    } else if (screen(*invite_, invite.message)) {
        negotiate(invite.message);
    } else {
        begin_ending(Ending::By::us, {400, "the INVITE cannot be served"});
        state_ = State::refused;
    }
}

void Call::hang_up(Reason reason) {
    begin_ending(Ending::By::us, std::move(reason));
    if (state_ == State::invited) {
        refuse(480);
    } else if (state_ == State::inviting && !transaction_) {
        finish();
    }
}

void Call::drop(const std::string& why) {
    begin_ending(Ending::By::loss, {408, why});
    if (state_ == State::inviting) {
        conclude(Answer::none(why), nullptr);
    }
    finish();
}

void Call::begin_ending(Ending::By by, Reason reason) {
    if (!ending_) {
        ending_ = {by, std::move(reason)};
        refresh_at_ = expire_at_ = never;
    }
}

void Call::finish() {
    state_ = State::over;
    transaction_.reset();
    cancel_.reset();
    unacknowledged_.reset();
    for (const Ask& request : std::exchange(waiting_, {})) {
        if (request.done) {
            request.done(Answer::none("the session has ended"), nullptr);
        }
    }
}

bool Call::take(const Inbound& inbound) {
    if (is_over() || inbound.message.headers.first(sip::Field::call_id) != dialog_.call_id) {
        return false;
    }
    try {
        return inbound.message.is_response ? take_response(inbound.message) : take_request(inbound);
    } catch (const Unreachable& error) {
        drop(error.what());
        return true;
    }
}

void Call::run_timers() try {
    const Millis now = channel_.now();
    repeat_answer(now);
    if (is_over()) {
        return;
    }
    if (now >= expire_at_) {
        begin_ending(Ending::By::loss, {408, "session timer expired"});
    }
    if (now >= refresh_at_) {
        refresh_at_ = never;
        waiting_.push_back({peer_takes_update_ ? "UPDATE" : "INVITE"});
    }
    run_requests(now);
} catch (const Unreachable& error) {
    drop(error.what());
}

Millis Call::next_timer() const {
    if (is_over()) {
        return never;
    }
    return std::min(
        {expire_at_, refresh_at_, patient_until_, may_transmit() ? retry_at_ : never,
         may_cancel() || may_say_bye() ? 0 : never, transaction_ ? transaction_->next_timer() : never,
         cancel_ ? cancel_->next_timer() : never, unacknowledged_ ? unacknowledged_->repeat_at : never});
}

// RFC 4028 10
void Call::start_timer(bool we_refresh) {
    we_refresh_ = we_refresh;
    if (!ending_) {
        const Millis now = channel_.now();
        refresh_at_ = we_refresh ? now + sip::refresh_after(settings_.interval) : never;
        expire_at_ =
            now + (we_refresh ? Millis{settings_.interval} * 1000 : sip::expire_after(settings_.interval));
    }
}

void Call::remember(std::deque<Repeat>& repeats, Repeat repeat) {
    constexpr std::size_t most = 8;
    repeats.push_front(std::move(repeat));
    if (repeats.size() > most) {
        repeats.pop_back();
    }
}

}  // namespace mcdatad::client
