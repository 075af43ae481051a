#include <fmt/core.h>

#include <memory>

#include "engine_rig.hpp"

namespace mcdatad::micro {
namespace {

// Which steps of a batch are timed. With `accept` an iteration is a request, and otherwise a copy.
struct Timed {
    bool accept = false;
    bool fan_out = false;
    bool match_responses = false;
};

// Reading the clocks is costly, so they are switched only between a timed step and an untimed one.
class Stopwatch {
public:
    explicit Stopwatch(benchmark::State& state) : state_(state) {}

    void run(bool wanted) {
        if (std::exchange(running_, wanted) != wanted) {
            wanted ? state_.ResumeTiming() : state_.PauseTiming();
        }
    }

private:
    benchmark::State& state_;
    bool running_ = true;
};

void time_batches(benchmark::State& state, EngineRig& rig, Timed timed) {
    const auto iterations =
        static_cast<std::int64_t>(timed.accept ? rig.batch_requests() : rig.batch_copies());
    Stopwatch stopwatch(state);
    while (state.KeepRunningBatch(iterations)) {
        stopwatch.run(false);
        rig.write_requests();
        stopwatch.run(timed.accept);
        rig.accept();
        stopwatch.run(timed.fan_out);
        rig.fan_out();
        stopwatch.run(false);
        rig.write_responses();
        stopwatch.run(timed.match_responses);
        rig.match_responses();
        stopwatch.run(false);
        rig.check();
        stopwatch.run(true);
    }
}

}  // namespace

void add_engine_cases(const Site& site) {
    // Loading a large site is slow, so its cases share one engine, made when the first of them runs.
    const auto rig = std::make_shared<std::optional<EngineRig>>();
    const auto add = [&](std::string_view name, Timed timed) {
        add_case(fmt::format("{}/users:{}/recipients:{}", name, site.roster.users, site.roster.recipients),
                 [&site, rig, timed](benchmark::State& state) {
                     time_batches(state, *rig ? **rig : rig->emplace(site), timed);
                 });
    };
    add("accept_request", {.accept = true});
    add("fan_out_copy", {.fan_out = true});
    add("match_response", {.match_responses = true});
    add("whole_request", {.accept = true, .fan_out = true, .match_responses = true});
}

}  // namespace mcdatad::micro
