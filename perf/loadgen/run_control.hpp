#pragma once

#include <x86intrin.h>

#include <cstdint>
#include <stdexcept>

// The clock and the signals that every mode runs by.
namespace mcdatad::load {

// Time-stamp counter cycles, the unit of the daemon's worker_busy_cycles too.
using Cycles = std::uint64_t;

inline Cycles cycles_now() {
    return __rdtsc();
}

Cycles to_cycles(double seconds);
double to_seconds(Cycles cycles);

// In seconds.
struct Schedule {
    double connect = 10;  // the longest wait for the far end
    double warm_up = 1;
    double measure = 5;
    double settle = 2;  // the longest wait for what is still under way
};

// Throws std::system_error.
void run_on_cpu(unsigned cpu);

// From now on SIGTERM and SIGINT only set a flag.
void catch_stop_signals();
bool stop_requested();
void wait_for_stop();

// Calls `done` until it is true. Throws std::runtime_error with `complaint` if that takes too long.
template <typename Done>
void poll_until(double seconds, const char* complaint, Done done) {
    for (const Cycles deadline = cycles_now() + to_cycles(seconds); !done();) {
        if (cycles_now() > deadline || stop_requested()) {
            throw std::runtime_error(complaint);
        }
    }
}

}  // namespace mcdatad::load
