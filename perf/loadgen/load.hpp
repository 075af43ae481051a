#pragma once

#include <functional>

#include "sip_core.hpp"

namespace mcdatad::load {

struct LoadSettings {
    std::size_t text_bytes = 64;
    double rate = 0;                    // requests a second in an open loop; 0 for a closed loop
    std::uint64_t outstanding = 1024;   // a closed loop sends while fewer copies than this are awaited
    std::uint32_t sample_every = 1021;  // a prime, so that samples fall on every seat of a group
    ServerKind server = ServerKind::mcdata;
};

// The measuring window alone.
struct Window {
    double seconds = 0;
    std::uint64_t requests = 0;
    std::uint64_t deliveries = 0;
    Cycles busy = 0;  // the generator's, in rounds that sent or received something
    Latency latency;  // in an open loop, of every request sent in the window
};

struct LoadResult {
    Window window;
    Tally tally;
    Findings findings;

    // Nothing was lost, misdirected or faulty. Refusals for load and retransmitted copies are no fault.
    bool sound() const {
        return tally.lost + tally.misdirected + tally.late + tally.rejected + tally.unanswered == 0 &&
               findings.faults == 0 && findings.verified > 0;
    }
};

// Warms up, measures, then waits for what is under way. A stop signal cuts the first two short.
LoadResult run_load(Channel& channel, const Roster& roster, const LoadSettings& settings,
                    const Schedule& schedule);

// Offers one window for each line "SECONDS RATE OUTSTANDING" of the standard input, waits for what is under
// way, and reports. It goes on answering between lines, and ends at an empty one. Throws std::runtime_error
// for any other line.
LoadResult run_steps(Channel& channel, const Roster& roster, const LoadSettings& settings,
                     const Schedule& schedule, const std::function<void(const LoadResult&)>& report);

}  // namespace mcdatad::load
