#pragma once

#include <atomic>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "mcdatad/base/limits.hpp"
#include "mcdatad/datapath/settings.hpp"

struct rte_mempool;

namespace mcdatad::datapath {

// The one DPDK port, configured and started. Throws std::runtime_error, saying what to do.
class Port {
public:
    Port(const Settings& settings, const Cores& cores);
    Port(const Port&) = delete;
    Port& operator=(const Port&) = delete;
    ~Port();

    std::uint16_t id() const { return id_; }
    // Worker n owns receive and transmit queue n. There may be fewer queues than workers.
    unsigned queues() const { return static_cast<unsigned>(pools_.size()); }
    rte_mempool* pool(unsigned queue) const { return pools_[queue]; }
    const MacAddress& mac() const { return mac_; }
    const std::string& driver() const { return driver_; }
    // -1 if unknown.
    int numa_node() const;
    bool offloads_checksums() const { return offloads_checksums_; }
    bool offloads_checksums_to(const IpAddress& to) const {
        return to.is_v4() ? offloads_checksums_ : offloads_ipv6_;
    }

    // For the control core, which tells the workers through `set_usable`.
    bool reports_link() const;
    void set_usable(bool usable) { usable_.store(usable, std::memory_order_relaxed); }
    bool usable() const { return usable_.load(std::memory_order_relaxed); }

    // A driver asks for a reset when, for one, a virtual function's parent has been reset. From any thread.
    void request_reset() { reset_wanted_ = true; }
    // For the control core, to call until it gives false: takes the queues from the workers, resets the
    // device and hands them back. Throws if the device does not come back, and tries again on the next call.
    bool advance_reset();
    // For a worker, before each call into the driver.
    bool may_use(unsigned queue) {
        const std::uint32_t phase = phase_.load(std::memory_order_acquire);
        if (phase % 2 != 0) [[unlikely]] {
            parked_in_[queue].store(phase, std::memory_order_release);
        }
        return phase % 2 == 0;
    }

    // The driver's counters and the pools' levels, by name.
    std::vector<std::pair<std::string, std::uint64_t>> statistics() const;

private:
    void configure();
    void start();

    const Settings& settings_;
    std::uint16_t id_ = 0;
    std::string driver_;
    MacAddress mac_{};
    std::vector<rte_mempool*> pools_;
    bool offloads_checksums_ = false;
    bool offloads_ipv6_ = false;
    std::atomic<bool> usable_ = true;
    std::atomic<bool> reset_wanted_ = false;
    std::atomic<std::uint32_t> phase_ = 0;  // odd during a reset
    std::array<std::atomic<std::uint32_t>, limits::workers> parked_in_{};
};

}  // namespace mcdatad::datapath
