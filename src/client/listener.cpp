#include "mcdatad/client/listener.hpp"

#include <algorithm>

namespace mcdatad::client {
namespace {

class Listener {
public:
    Listener(Channel& channel, const ListenSettings& settings, const ListenEvents& events)
        : channel_(channel),
          settings_(settings),
          events_(events),
          inbox_(channel, {[this](const Delivery& delivery) { deliver(delivery); }, events.inbox.rejected}),
          deadline_(settings.timeout ? channel.now() + *settings.timeout : UINT64_MAX) {
        if (settings.registration) {
            registration_.emplace(channel, *settings.registration);
        }
    }

    ListenResult run() {
        while (wants_more() && keep_registered()) {
            announce_once_ready();
            const Millis wake = registration_ ? std::min(deadline_, registration_->next_timer()) : deadline_;
            if (const auto arrival = channel_.receive(wake)) {
                dispatch(*arrival);
            }
        }
        if (registration_) {
            end_registration();
        }
        return result_;
    }

private:
    bool wants_more() const {
        return result_.messages != settings_.count && channel_.now() < deadline_ && !events_.should_stop();
    }

    bool keep_registered() {
        if (registration_) {
            registration_->run_timers();
        }
        return !registration_ || !registration_->failure();
    }

    void announce_once_ready() {
        if (!announced_ && (!registration_ || registration_->is_bound())) {
            announced_ = true;
            events_.ready();
        }
    }

    void dispatch(const Arrival& arrival) {
        if (trim(arrival.message).empty()) {  // a keep-alive
            return;
        }
        scratch_.clear();
        sip::Message message;
        const Fault fault = sip::parse_message(arrival.message, message, scratch_);
        if (!message.is_response) {
            inbox_.serve(message, fault, arrival.source);
        } else if (fault) {
            events_.inbox.rejected(arrival.source, fault.reason());
        } else if (registration_) {
            registration_->on_response(message);
        }
    }

    void deliver(const Delivery& delivery) {
        events_.inbox.delivered(delivery);
        ++result_.messages;
    }

    void end_registration() {
        if (registration_->failure()) {
            result_.registration_failure = registration_->failure();
        } else if (!registration_->is_bound()) {
            result_.registration_failure = Answer::none("gave up waiting");
        } else if (const Answer answer = registration_->remove(); !answer.accepted()) {
            result_.removal_failure = answer;
        }
    }

    Channel& channel_;
    const ListenSettings& settings_;
    const ListenEvents& events_;
    Inbox inbox_;
    Millis deadline_;
    std::optional<Registration> registration_;
    Scratch scratch_{UINT16_MAX};
    ListenResult result_;
    bool announced_ = false;
};

}  // namespace

ListenResult listen(Channel& channel, const ListenSettings& settings, const ListenEvents& events) {
    return Listener(channel, settings, events).run();
}

}  // namespace mcdatad::client
