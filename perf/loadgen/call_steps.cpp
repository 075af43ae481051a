#include "call_steps.hpp"

#include <thread>
#include <utility>

#include "step.hpp"

namespace mcdatad::load {
namespace {

constexpr unsigned starts_per_round = 32;
constexpr std::chrono::microseconds holding_pause{100};

// Keeps `outstanding` things under way for the window, and then waits for them.
template <typename Start, typename Done, typename UnderWay>
CallResult closed_loop(Calls& calls, const CallStep& step, double settle, Start start, Done done,
                       UnderWay under_way) {
    CallResult result;
    const std::uint64_t done_before = done();
    const std::uint64_t written_off = under_way();
    const Cycles began = cycles_now();
    Cycles now = began;
    for (const Cycles end = began + to_cycles(step.amount); now < end && !stop_requested();) {
        unsigned started = 0;
        while (started < starts_per_round && under_way() < written_off + step.outstanding && start()) {
            ++started;
        }
        const bool received = calls.poll();
        const Cycles round_began = std::exchange(now, cycles_now());
        result.busy += received || started > 0 ? now - round_began : 0;
    }
    result.seconds = to_seconds(now - began);
    result.done = done() - done_before;
    for (const Cycles end = now + to_cycles(settle); under_way() > written_off && cycles_now() < end;) {
        calls.poll();
    }
    return result;
}

// It sleeps when idle, since the server's control thread may share this CPU.
CallResult hold_calls(Calls& calls, const CallStep& step, double settle) {
    const CallTally before = calls.tally();
    const Cycles began = cycles_now();
    Cycles last_heard = began;
    for (auto left = static_cast<std::uint64_t>(step.amount);
         (left > 0 || calls.under_way() > 0) && to_seconds(cycles_now() - last_heard) < settle;) {
        while (left > 0 && calls.under_way() < step.outstanding && calls.start(true)) {
            --left;
        }
        const std::uint64_t awaited = calls.under_way();
        if (!calls.poll()) {
            std::this_thread::sleep_for(holding_pause);
        } else if (calls.under_way() < awaited) {
            last_heard = cycles_now();
        }
    }
    CallResult result;
    result.seconds = to_seconds(cycles_now() - began);
    result.done = calls.tally().completed - before.completed;
    result.held = calls.held();
    return result;
}

}  // namespace

CallResult run_call_steps(Channel& channel, const Roster& roster, Calls::Kind kind,
                          const LoadSettings& settings, const Schedule& schedule,
                          const std::function<void(const CallResult&)>& report) {
    Calls calls(channel, roster, kind);
    calls.await_server(schedule.connect);
    auto* port_channel = dynamic_cast<PortChannel*>(&channel);
    std::optional<TunnelLoad> tunnels;
    CallResult result;
    for (std::string line; await_line(line, [&calls] { return calls.poll(); });) {
        const CallStep step = parse_call_step(line);
        if (step.verb == CallStep::Verb::hold) {
            result = hold_calls(calls, step, schedule.settle);
        } else if (step.verb == CallStep::Verb::calls) {
            result = closed_loop(
                calls, step, schedule.settle, [&] { return calls.start(false); },
                [&] { return calls.tally().completed; }, [&] { return calls.under_way(); });
        } else if (port_channel == nullptr || kind != Calls::Kind::ipconn) {
            throw std::runtime_error("datagrams need --ipconn and a DPDK port");
        } else {
            if (!tunnels) {
                tunnels.emplace(*port_channel, calls.held(), settings.text_bytes, settings.sample_every);
            }
            const DatagramTally& tally = tunnels->tally();
            result = closed_loop(
                calls, step, schedule.settle, [&] { return tunnels->send(); },
                [&] { return tally.delivered; }, [&] { return tally.sent - tally.delivered; });
            result.datagrams = tally;
        }
        calls.give_up();
        result.calls = calls.tally();
        report(result);
    }
    result.held = {};
    return result;
}

}  // namespace mcdatad::load
