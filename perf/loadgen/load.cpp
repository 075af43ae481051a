#include "load.hpp"

#include <thread>
#include <utility>

#include "step.hpp"

namespace mcdatad::load {
namespace {

// Few enough that a round's requests do not hold up its answers.
constexpr unsigned requests_per_round = 32;
// How long a closed loop waits for a copy before it sends on without it.
constexpr double patience_seconds = 1;
// Settling lasts at least this long, so that a stray copy behind the last expected one is seen.
constexpr double least_settling_seconds = 0.05;
// How long a run of PUBLISH requests goes on with no answer at all.
constexpr double publish_patience_seconds = 10;
constexpr std::chrono::microseconds publish_pause{100};

std::uint64_t changes_in(const Totals& totals) {
    return totals.publishes ? totals.publishes->accepted : 0;
}

class Driver {
public:
    Driver(Channel& channel, SipCore& core, std::uint32_t recipients)
        : channel_(channel), core_(core), ledger_(core.ledger()), recipients_(recipients) {}

    // Starts a new timetable. What is missing by now is no longer waited for.
    void set_pace(double rate, std::uint64_t outstanding, double changes = 0, double alerts = 0) {
        // The next request must be on its way before the last one's copies end.
        outstanding_ = std::max(outstanding, recipients_ + outstanding / 2);
        cycles_per_request_ = rate > 0 ? static_cast<double>(to_cycles(1)) / rate : 0;
        changes_per_cycle_ = changes / static_cast<double>(to_cycles(1));
        alerts_per_cycle_ = alerts / static_cast<double>(to_cycles(1));
        changes_sent_ = alerts_sent_ = 0;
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
        const Totals before = core_.totals();
        const Cycles start = cycles_now();
        const Cycles end = start + to_cycles(seconds);
        Cycles busy = 0;
        Cycles now = start;
        while (now < end && !stop_requested()) {
            const bool received = core_.receive();
            send_changes(now);
            send_alerts(now);
            const bool sent = send_due(now);
            channel_.flush();
            const Cycles began = std::exchange(now, cycles_now());
            busy += received || sent ? now - began : 0;
        }
        const Totals after = core_.totals();
        return {to_seconds(now - start),
                after.tally.requests - before.tally.requests,
                after.tally.delivered - std::min(before.tally.delivered, after.tally.delivered),
                changes_in(after) - changes_in(before),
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

    std::uint64_t missing() const { return core_.totals().missing(); }

    // Always an open loop.
    void send_changes(Cycles now) {
        const double due = static_cast<double>(now - origin_) * changes_per_cycle_;
        while (static_cast<double>(changes_sent_) < due && core_.publisher().move_visitor()) {
            ++changes_sent_;
        }
    }

    void send_alerts(Cycles now) {
        const double due = static_cast<double>(now - origin_) * alerts_per_cycle_;
        while (static_cast<double>(alerts_sent_) < due && core_.alerter().send()) {
            ++alerts_sent_;
        }
    }

    // An open loop keeps to its timetable whatever comes back, and catches up if it was held back.
    bool send_due(Cycles now) {
        core_.stop_waiting(now - std::min(now, patience_));
        unsigned sent = 0;
        for (; sent < requests_per_round; ++sent) {
            const Cycles due = next_due();
            const bool wanted = due != 0 ? due <= now : core_.outstanding() < outstanding_;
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
    double changes_per_cycle_ = 0;
    std::uint64_t changes_sent_ = 0;
    double alerts_per_cycle_ = 0;
    std::uint64_t alerts_sent_ = 0;
    std::uint64_t written_off_ = 0;
    std::uint64_t first_serial_ = 0;
    Cycles origin_ = 0;
};

// A closed loop, timed until the last answer. It sleeps when idle, since the server's control thread may
// share this CPU.
Window publish(Channel& channel, SipCore& core, const PublishStep& step) {
    Publisher& publisher = core.publisher();
    const Answers before = publisher.answers();
    const auto awaited = [&] {
        return publisher.answers().unanswered() -
               std::min(publisher.answers().unanswered(), before.unanswered());
    };
    const std::uint32_t end = step.first + step.count;
    const Cycles start = cycles_now();
    Cycles last_heard = start;
    for (std::uint32_t user = step.first; (user < end || awaited() > 0) && !stop_requested();) {
        while (user < end && awaited() < step.outstanding &&
               (step.logs_on ? publisher.log_on(user) : publisher.affiliate(user))) {
            ++user;
        }
        channel.flush();
        const std::uint64_t awaited_before = awaited();
        const bool received = core.receive();
        if (awaited() < awaited_before) {
            last_heard = cycles_now();
        } else if (to_seconds(cycles_now() - last_heard) > publish_patience_seconds) {
            break;
        } else if (!received) {
            std::this_thread::sleep_for(publish_pause);
        }
    }
    Window window;
    window.seconds = to_seconds(cycles_now() - start);
    window.changes = publisher.answers().accepted - before.accepted;
    return window;
}

}  // namespace

LoadResult run_load(Channel& channel, const Roster& roster, const LoadSettings& settings,
                    const Schedule& schedule) {
    SipCore core(channel, roster, settings);
    core.await_server(schedule.connect);
    Driver driver(channel, core, roster.recipients);
    driver.set_pace(settings.rate, settings.outstanding);
    driver.offer(schedule.warm_up);
    const Window window = driver.measure(schedule.measure, schedule.settle);
    return {window, core.totals()};
}

LoadResult run_steps(Channel& channel, const Roster& roster, const LoadSettings& settings,
                     const Schedule& schedule, const std::function<void(const LoadResult&)>& report) {
    SipCore core(channel, roster, settings);
    core.await_server(schedule.connect);
    Driver driver(channel, core, roster.recipients);
    Window window;
    const auto work = [&] {
        const bool received = core.receive();
        channel.flush();
        return received;
    };
    for (std::string line; await_line(line, work);) {
        const Step step = parse_step(line, roster.everyone());
        if (const auto* load = std::get_if<LoadStep>(&step)) {
            if (load->changes > 0 && !roster.has_visitors) {
                throw std::runtime_error("--steps: changes need a roster with visitors");
            }
            core.choose(load->service);
            driver.set_pace(load->rate, load->outstanding, load->changes, load->alerts);
            window = driver.measure(load->seconds, schedule.settle);
        } else {
            window = publish(channel, core, std::get<PublishStep>(step));
        }
        report({window, core.totals()});
    }
    return {window, core.totals()};
}

}  // namespace mcdatad::load
