#pragma once

#include <functional>
#include <list>
#include <optional>

#include "mcdatad/client/inbox.hpp"
#include "mcdatad/client/registration.hpp"
#include "mcdatad/codec/presence.hpp"

namespace mcdatad::client {

struct AgentSettings {
    Endpoint server;
    Timers timers;
    std::optional<RegistrationSettings> registration;
};

struct AgentEvents {
    InboxEvents inbox;  // `notified` is for the NOTIFYs that answer no fetch of ours
    std::function<bool()> should_stop = [] { return false; };
    // The owner's own timed work; gives the time when there is more.
    std::function<Millis()> run_timers = [] { return never; };
};

// A step that went wrong: "cannot `action`".
struct Failure {
    std::string_view action;
    Answer answer;
};

inline Failure lost_contact(const AgentSettings& settings, const Unreachable& error) {
    return {settings.registration ? "register" : "reach the server", Answer::none(error.what())};
}

// A well-formed message.
struct Inbound {
    const sip::Message& message;
    const sip::Request& request;  // empty for a response
    const Arrival& arrival;
};

class UserAgent;

// Work that goes on for as long as this object lasts, whatever its agent waits for. Newer tasks come first.
// One may make or destroy another, but not itself.
class AgentTask {
public:
    explicit AgentTask(UserAgent& agent);
    AgentTask(const AgentTask&) = delete;
    AgentTask& operator=(const AgentTask&) = delete;
    virtual ~AgentTask() { tasks_.remove(this); }

    // False leaves it to others.
    virtual bool take(const Inbound& inbound) = 0;
    // Does what can be done without waiting.
    virtual void run() = 0;
    // Adds the descriptors that it waits for, and gives the time when it has more to do in any case.
    virtual Millis await(Waits& waits) const = 0;

private:
    std::list<AgentTask*>& tasks_;
};

// Sends requests to one server and serves those that arrive. Whatever it waits for, everything else goes on.
// Any call that waits may throw Unreachable.
class UserAgent {
public:
    UserAgent(Channel& channel, const AgentSettings& settings, AgentEvents events);

    Channel& channel() const { return channel_; }
    const AgentSettings& settings() const { return settings_; }

    // False if `deadline` came first, or the agent has stopped: it was told to, its time is up, or its
    // registration has failed.
    bool run_until(const std::function<bool()>& done, Millis deadline = never);
    void stop_at(Millis time) { stop_at_ = time; }
    bool has_stopped() const;
    // For the last requests: from now on, only `stop_at` stops it.
    void wind_down() { winding_down_ = true; }

    // The caller bounds `in_flight`.
    void start(const Request& request, std::function<void(const Answer&)> on_answer);
    std::size_t in_flight() const { return in_flight_.size(); }
    Answer ask(const Request& request);
    // Waits for the NOTIFY too. The answer is a success only if `state` was filled in.
    Answer fetch(const Request& subscribe, codec::Presence& state);

    // Sessions are numbered from 1, for their user.
    std::uint32_t next_session_number() { return ++sessions_; }

    // True at once if there is nothing to register.
    bool await_registration();
    std::optional<Failure> registration_failure() const;
    std::optional<Failure> deregister();

private:
    friend class AgentTask;

    struct InFlight {
        ClientTransaction transaction;
        std::function<void(const Answer&)> on_answer;
    };

    Millis run_timers();
    void finish(std::list<InFlight>::iterator request, const Answer& answer);
    void dispatch(const Arrival& arrival);
    bool offer_to_tasks(const sip::Message& message, const Arrival& arrival);
    Verdict take_notify(const sip::Message& message, const Arrival& arrival);

    Channel& channel_;
    AgentSettings settings_;
    AgentEvents events_;
    Inbox inbox_;
    std::optional<Registration> registration_;
    std::list<InFlight> in_flight_;
    std::list<AgentTask*> tasks_;
    std::string fetch_call_id_;
    std::optional<codec::Presence> fetched_;
    Scratch scratch_{2 * UINT16_MAX};
    std::uint32_t sessions_ = 0;
    Millis stop_at_ = never;
    bool winding_down_ = false;
};

}  // namespace mcdatad::client
