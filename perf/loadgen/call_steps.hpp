#pragma once

#include <functional>

#include "load_settings.hpp"
#include "tunnel_load.hpp"

namespace mcdatad::load {

// Counts are those of the whole run.
struct CallResult {
    double seconds = 0;
    std::uint64_t done = 0;  // calls or datagrams, within the window
    Cycles busy = 0;
    CallTally calls;
    std::optional<DatagramTally> datagrams;
    std::span<const MediaEnd> held;  // only after a step that holds calls

    bool sound() const {
        return calls.completed == calls.started && calls.misdirected + calls.faults == 0 &&
               (!datagrams ||
                (datagrams->delivered == datagrams->sent && datagrams->misdirected + datagrams->faults == 0));
    }
};

// As run_steps, for the lines of CallStep. Datagrams need a PortChannel, and have `settings.text_bytes`.
CallResult run_call_steps(Channel& channel, const Roster& roster, Calls::Kind kind,
                          const LoadSettings& settings, const Schedule& schedule,
                          const std::function<void(const CallResult&)>& report);

}  // namespace mcdatad::load
