#include "mcdatad/client/user_agent.hpp"

#include <algorithm>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/sip/multipart.hpp"

namespace mcdatad::client {

AgentTask::AgentTask(UserAgent& agent) : tasks_(agent.tasks_) {
    tasks_.push_front(this);
}

UserAgent::UserAgent(Channel& channel, const AgentSettings& settings, AgentEvents events)
    : channel_(channel),
      settings_(settings),
      events_(std::move(events)),
      inbox_(channel, {events_.inbox.delivered, events_.inbox.rejected,
                       [this](const sip::Message& message, const Arrival& arrival) {
                           return take_notify(message, arrival);
                       }}) {
    if (settings.registration) {
        registration_.emplace(channel, *settings.registration);
    }
}

bool UserAgent::has_stopped() const {
    return channel_.now() >= stop_at_ ||
           (!winding_down_ && (events_.should_stop() || (registration_ && registration_->failure())));
}

bool UserAgent::run_until(const std::function<bool()>& done, Millis deadline) {
    const auto goes_on = [&] { return !done() && !has_stopped() && channel_.now() < deadline; };
    while (goes_on()) {
        const Millis wake = std::min({run_timers(), deadline, stop_at_});
        if (const auto arrival = goes_on() ? channel_.receive(wake) : std::nullopt) {
            dispatch(*arrival);
        }
    }
    return done();
}

void UserAgent::start(const Request& request, std::function<void(const Answer&)> on_answer) {
    try {
        ClientTransaction transaction(channel_, settings_.server, request, settings_.timers);
        in_flight_.push_back({std::move(transaction), std::move(on_answer)});
    } catch (const Unreachable& error) {
        on_answer(Answer::none(error.what()));
    }
}

Answer UserAgent::ask(const Request& request) {
    std::optional<Answer> answer;
    start(request, [&answer](const Answer& final) { answer = final; });
    if (answer) {
        return *answer;
    }
    const auto ours = std::prev(in_flight_.end());
    const auto abandon = [&](const Answer& why) {
        if (!answer) {
            finish(ours, why);
        }
    };
    try {
        run_until([&answer] { return answer.has_value(); });
    } catch (const Unreachable& error) {
        abandon(Answer::none(error.what()));
    } catch (...) {
        abandon(Answer::given_up());
        throw;
    }
    abandon(Answer::given_up());
    return *answer;
}

Answer UserAgent::fetch(const Request& subscribe, codec::Presence& state) {
    fetch_call_id_ = subscribe.call_id;
    fetched_.reset();
    const Millis timer_n = channel_.now() + settings_.timers.f;  // RFC 6665 4.1.2.4
    Answer answer = ask(subscribe);
    if (!answer.accepted()) {
        return answer;
    }
    if (!run_until([this] { return fetched_.has_value(); }, timer_n)) {
        return Answer::none("no NOTIFY came");
    }
    state = *fetched_;
    return answer;
}

bool UserAgent::await_registration() {
    return run_until([this] { return !registration_ || registration_->is_bound(); });
}

std::optional<Failure> UserAgent::registration_failure() const {
    if (!registration_ || (registration_->is_bound() && !registration_->failure())) {
        return std::nullopt;
    }
    return Failure{"register", registration_->failure().value_or(Answer::given_up())};
}

std::optional<Failure> UserAgent::deregister() {
    if (!registration_ || registration_failure()) {
        return std::nullopt;
    }
    channel_.wake_for({});  // no task runs during this wait
    const Answer answer = registration_->remove();
    return answer.accepted() ? std::nullopt : std::optional(Failure{"deregister", answer});
}

Millis UserAgent::run_timers() {
    for (auto next = in_flight_.begin(); next != in_flight_.end();) {
        const auto request = next++;
        try {
            if (!request->transaction.run_timers()) {
                finish(request, Answer::timed_out());
            }
        } catch (const Unreachable& error) {
            finish(request, Answer::none(error.what()));
        }
    }
    for (AgentTask* task : tasks_) {
        task->run();
    }
    Millis wake = events_.run_timers();
    Waits waits;
    for (const AgentTask* task : tasks_) {
        wake = std::min(wake, task->await(waits));
    }
    channel_.wake_for(std::move(waits));
    for (const InFlight& request : in_flight_) {
        wake = std::min(wake, request.transaction.next_timer());
    }
    if (registration_ && !registration_->failure()) {
        registration_->run_timers();
        wake = std::min(wake, registration_->next_timer());
    }
    return wake;
}

void UserAgent::finish(std::list<InFlight>::iterator request, const Answer& answer) {
    const auto on_answer = std::move(request->on_answer);
    in_flight_.erase(request);
    on_answer(answer);
}

void UserAgent::dispatch(const Arrival& arrival) {
    if (trim(arrival.message).empty()) {  // a keep-alive
        return;
    }
    scratch_.clear();
    sip::Message message;
    const Fault fault = sip::parse_message(arrival.message, message, scratch_);
    if (!fault && offer_to_tasks(message, arrival)) {
        return;
    }
    if (!message.is_response) {
        inbox_.serve(message, fault, arrival);
    } else if (fault) {
        events_.inbox.rejected(arrival.source, fault.reason());
    } else if (const auto request = std::ranges::find_if(
                   in_flight_, [&](InFlight& each) { return each.transaction.is_completed_by(message); });
               request != in_flight_.end()) {
        finish(request, Answer::from(message));
    } else if (registration_) {
        registration_->on_response(message);
    }
}

bool UserAgent::offer_to_tasks(const sip::Message& message, const Arrival& arrival) {
    sip::Request request;
    if (!message.is_response && (!is_of_sessions(message.method) || sip::read_request(message, request) ||
                                 !iequals(message.version, "SIP/2.0"))) {
        return false;
    }
    return std::ranges::any_of(tasks_, [&](AgentTask* task) {
        return task->take({message, request, arrival});
    });
}

Verdict UserAgent::take_notify(const sip::Message& message, const Arrival& arrival) {
    if (message.headers.first(sip::Field::call_id) != fetch_call_id_) {
        return events_.inbox.notified(message, arrival);
    }
    sip::Parts parts;
    Fault fault = sip::read_parts(message, parts, scratch_);
    for (const sip::Part& part : parts) {
        if (!fault && part.type.is(codec::media_type::pidf)) {
            fault = codec::read_presence(part.content, codec::Presence::Form::per_user, fetched_.emplace());
        }
    }
    if (fault) {
        fetched_.reset();
        return {400, fault.reason()};
    }
    return {200};
}

}  // namespace mcdatad::client
