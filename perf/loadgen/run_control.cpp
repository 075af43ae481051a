#include "run_control.hpp"

#include <rte_cycles.h>

#include <atomic>
#include <csignal>
#include <thread>

namespace mcdatad::load {
namespace {

std::atomic<bool> stopping = false;

}  // namespace

Cycles to_cycles(double seconds) {
    return static_cast<Cycles>(seconds * static_cast<double>(rte_get_tsc_hz()));
}

double to_seconds(Cycles cycles) {
    return static_cast<double>(cycles) / static_cast<double>(rte_get_tsc_hz());
}

void catch_stop_signals() {
    for (const int signal : {SIGTERM, SIGINT}) {
        std::signal(signal, [](int) { stopping = true; });
    }
}

bool stop_requested() {
    return stopping.load(std::memory_order_relaxed);
}

void wait_for_stop() {
    while (!stop_requested()) {
        std::this_thread::sleep_for(std::chrono::milliseconds(10));
    }
}

}  // namespace mcdatad::load
