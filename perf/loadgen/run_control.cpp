#include "run_control.hpp"

#include <rte_cycles.h>
#include <sched.h>

#include <atomic>
#include <csignal>
#include <system_error>
#include <thread>

namespace mcdatad::load {
namespace {

std::atomic<bool> stopping = false;

double time_the_counter() {
    const auto start = std::chrono::steady_clock::now();
    const Cycles first = cycles_now();
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
    const Cycles cycles = cycles_now() - first;
    return static_cast<double>(cycles) /
           std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

// DPDK knows the rate only if it has started, which it does not for kernel sockets.
double cycles_per_second() {
    static const double rate =
        rte_get_tsc_hz() != 0 ? static_cast<double>(rte_get_tsc_hz()) : time_the_counter();
    return rate;
}

}  // namespace

Cycles to_cycles(double seconds) {
    return static_cast<Cycles>(seconds * cycles_per_second());
}

double to_seconds(Cycles cycles) {
    return static_cast<double>(cycles) / cycles_per_second();
}

void run_on_cpu(unsigned cpu) {
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(cpu, &set);
    if (sched_setaffinity(0, sizeof set, &set) != 0) {
        throw std::system_error(errno, std::generic_category(), "cannot run on the CPU of --cpu");
    }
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
