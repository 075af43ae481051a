#pragma once

#include <functional>

#include "sip_core.hpp"

namespace mcdatad::load {

// The measuring window alone.
struct Window {
    double seconds = 0;
    std::uint64_t requests = 0;
    std::uint64_t deliveries = 0;
    std::uint64_t changes = 0;  // PUBLISH requests answered 200
    Cycles busy = 0;            // the generator's, in rounds that sent or received something
    Latency latency;            // in an open loop, of every request sent in the window
};

struct LoadResult {
    Window window;
    Totals totals;
};

// Warms up, measures, then waits for what is under way. A stop signal cuts the first two short.
LoadResult run_load(Channel& channel, const Roster& roster, const LoadSettings& settings,
                    const Schedule& schedule);

// Takes one step for each line of the standard input (see step.hpp), waits for what is under way, and
// reports. It goes on answering between lines, and ends at an empty one. Throws std::runtime_error for any
// other line.
LoadResult run_steps(Channel& channel, const Roster& roster, const LoadSettings& settings,
                     const Schedule& schedule, const std::function<void(const LoadResult&)>& report);

}  // namespace mcdatad::load
