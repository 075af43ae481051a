#include "load.hpp"

#include <poll.h>
#include <unistd.h>

#include <cstdio>
#include <iostream>
#include <sstream>
#include <utility>

namespace mcdatad::load {
namespace {

// Few enough that a round's requests do not hold up its answers.
constexpr unsigned requests_per_round = 32;
// How long a closed loop waits for a copy before it sends on without it.
constexpr double patience_seconds = 1;
// Settling lasts at least this long, so that a stray copy behind the last expected one is seen.
constexpr double least_settling_seconds = 0.05;
constexpr double longest_step_seconds = 86400;

class Driver {
public:
    Driver(Channel& channel, SipCore& core, std::uint32_t recipients)
        : channel_(channel), core_(core), ledger_(core.ledger()), recipients_(recipients) {}

    // Starts a new timetable. What is missing by now is no longer waited for.
    void set_pace(double rate, std::uint64_t outstanding) {
        // The next request must be on its way before the last one's copies end.
        outstanding_ = std::max(outstanding, recipients_ + outstanding / 2);
        cycles_per_request_ = rate > 0 ? static_cast<double>(to_cycles(1)) / rate : 0;
        written_off_ = missing();
        first_serial_ = ledger_.next_serial();
        origin_ = cycles_now();
    }

    Window measure(double seconds, double settle_seconds) {
        ledger_.take_latency();
        Window window = offer(seconds);
        settle(settle_seconds);
        window.latency = ledger_.take_latency();
        return window;
    }

    Window offer(double seconds) {
        const Tally before = ledger_.tally();
        const Cycles start = cycles_now();
        const Cycles end = start + to_cycles(seconds);
        Cycles busy = 0;
        Cycles now = start;
        while (now < end && !stop_requested()) {
            const bool received = core_.receive();
            const bool sent = send_due(now);
            channel_.flush();
            const Cycles began = std::exchange(now, cycles_now());
            busy += received || sent ? now - began : 0;
        }
        const Tally after = ledger_.tally();
        return {to_seconds(now - start),
                after.requests - before.requests,
                after.delivered - std::min(before.delivered, after.delivered),
                busy,
                {}};
    }

private:
    void settle(double seconds) {
        const Cycles start = cycles_now();
        double complete_at = 0;
        for (double waited = 0; waited < seconds; waited = to_seconds(cycles_now() - start)) {
            core_.receive();
            channel_.flush();
            if (missing() > written_off_) {
                complete_at = waited;
            } else if (waited > complete_at + least_settling_seconds) {
                return;
            }
        }
    }

    std::uint64_t missing() const {
        const Tally tally = ledger_.tally();
        return tally.lost + tally.unanswered;
    }

    // An open loop keeps to its timetable whatever comes back, and catches up if it was held back.
    bool send_due(Cycles now) {
        ledger_.stop_waiting(now - std::min(now, patience_));
        unsigned sent = 0;
        for (; sent < requests_per_round; ++sent) {
            const Cycles due = next_due();
            const bool wanted = due != 0 ? due <= now : ledger_.outstanding() < outstanding_;
            if (!wanted || !core_.send_request(now, due)) {
                break;
            }
        }
        return sent > 0;
    }

    // 0 in a closed loop.
    Cycles next_due() const {
        const auto place = static_cast<double>(ledger_.next_serial() - first_serial_);
        return cycles_per_request_ > 0 ? origin_ + static_cast<Cycles>(place * cycles_per_request_) : 0;
    }

    Channel& channel_;
    SipCore& core_;
    Ledger& ledger_;
    std::uint64_t recipients_;
    Cycles patience_ = to_cycles(patience_seconds);
    std::uint64_t outstanding_ = 0;
    double cycles_per_request_ = 0;
    std::uint64_t written_off_ = 0;
    std::uint64_t first_serial_ = 0;
    Cycles origin_ = 0;
};

// False at an empty line, at the end of the input, or on a stop signal.
bool await_line(Channel& channel, SipCore& core, std::string& line) {
    for (pollfd input{STDIN_FILENO, POLLIN, 0}; !stop_requested();) {
        const bool received = core.receive();
        channel.flush();
        if (poll(&input, 1, received ? 0 : 1) > 0) {
            return static_cast<bool>(std::getline(std::cin, line)) && !line.empty();
        }
    }
    return false;
}

}  // namespace

LoadResult run_load(Channel& channel, const Roster& roster, const LoadSettings& settings,
                    const Schedule& schedule) {
    SipCore core(channel, roster, settings.text_bytes, settings.sample_every, settings.server);
    core.await_server(schedule.connect);
    Driver driver(channel, core, roster.recipients);
    driver.set_pace(settings.rate, settings.outstanding);
    driver.offer(schedule.warm_up);
    const Window window = driver.measure(schedule.measure, schedule.settle);
    return {window, core.ledger().tally(), core.findings()};
}

LoadResult run_steps(Channel& channel, const Roster& roster, const LoadSettings& settings,
                     const Schedule& schedule, const std::function<void(const LoadResult&)>& report) {
    // A line in a buffer would be hidden from poll().
    std::setvbuf(stdin, nullptr, _IONBF, 0);
    SipCore core(channel, roster, settings.text_bytes, settings.sample_every, settings.server);
    core.await_server(schedule.connect);
    Driver driver(channel, core, roster.recipients);
    Window window;
    for (std::string line; await_line(channel, core, line);) {
        std::istringstream words(line);
        double seconds = 0;
        double rate = 0;
        std::int32_t outstanding = 0;
        if (!(words >> seconds >> rate >> outstanding) || !(words >> std::ws).eof() || seconds < 0 ||
            seconds > longest_step_seconds || rate < 0 || outstanding < 1) {
            throw std::runtime_error("--steps: expected SECONDS RATE OUTSTANDING, such as \"2 0 1024\"");
        }
        driver.set_pace(rate, static_cast<std::uint64_t>(outstanding));
        window = driver.measure(seconds, schedule.settle);
        report({window, core.ledger().tally(), core.findings()});
    }
    return {window, core.ledger().tally(), core.findings()};
}

}  // namespace mcdatad::load
