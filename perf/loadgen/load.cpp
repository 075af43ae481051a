#include "load.hpp"

#include <utility>

namespace mcdatad::load {
namespace {

// Few enough that a round's requests do not hold up its answers.
constexpr unsigned requests_per_round = 32;
// How long a closed loop waits for a copy before it sends on without it.
constexpr double patience_seconds = 1;
// Settling lasts at least this long, so that a stray copy behind the last expected one is seen.
constexpr double least_settling_seconds = 0.05;

class Driver {
public:
    Driver(Channel& channel, SipCore& core, const LoadSettings& settings, std::uint32_t recipients)
        : channel_(channel),
          core_(core),
          ledger_(core.ledger()),
          // The next request must be on its way before the last one's copies end.
          outstanding_(std::max(settings.outstanding, std::uint64_t{recipients} + settings.outstanding / 2)),
          requests_per_cycle_(settings.rate / static_cast<double>(to_cycles(1))) {}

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
        return {to_seconds(now - start), after.requests - before.requests,
                after.delivered - std::min(before.delivered, after.delivered), busy};
    }

    void settle(double seconds) {
        const Cycles start = cycles_now();
        double complete_at = 0;
        for (double waited = 0; waited < seconds; waited = to_seconds(cycles_now() - start)) {
            core_.receive();
            channel_.flush();
            const Tally tally = ledger_.tally();
            if (tally.lost + tally.unanswered > 0) {
                complete_at = waited;
            } else if (waited > complete_at + least_settling_seconds) {
                return;
            }
        }
    }

private:
    bool send_due(Cycles now) {
        ledger_.stop_waiting(now - std::min(now, patience_));
        unsigned sent = 0;
        while (sent < requests_per_round && is_due(now) && core_.send_request(now)) {
            ++sent;
        }
        return sent > 0;
    }

    // An open loop keeps to its timetable whatever comes back, and catches up if it was held back.
    bool is_due(Cycles now) const {
        if (requests_per_cycle_ > 0) {
            return static_cast<double>(ledger_.next_serial()) <=
                   static_cast<double>(now - origin_) * requests_per_cycle_;
        }
        return ledger_.outstanding() < outstanding_;
    }

    Channel& channel_;
    SipCore& core_;
    Ledger& ledger_;
    std::uint64_t outstanding_;
    double requests_per_cycle_;
    Cycles patience_ = to_cycles(patience_seconds);
    Cycles origin_ = cycles_now();
};

}  // namespace

LoadResult run_load(Channel& channel, const Roster& roster, const LoadSettings& settings,
                    const Schedule& schedule) {
    SipCore core(channel, roster, settings.text_bytes, settings.sample_every);
    core.await_server(schedule.connect);
    Driver driver(channel, core, settings, roster.recipients);
    driver.offer(schedule.warm_up);
    const Window window = driver.offer(schedule.measure);
    driver.settle(schedule.settle);
    return {window, core.ledger().tally(), core.findings()};
}

}  // namespace mcdatad::load
