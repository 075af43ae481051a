#pragma once

#include <array>
#include <atomic>
#include <cstdint>

namespace mcdatad {

// Port numbers that any thread may add, remove or look up. Each `add` needs a `remove` of its own.
class PortSet {
public:
    void add(std::uint16_t port) { uses_[port].fetch_add(1, std::memory_order_relaxed); }
    void remove(std::uint16_t port) { uses_[port].fetch_sub(1, std::memory_order_relaxed); }
    bool has(std::uint16_t port) const { return uses_[port].load(std::memory_order_relaxed) != 0; }

private:
    std::array<std::atomic<std::uint8_t>, 65536> uses_{};  // at most one for each of our addresses
};

// Whether the frames of this TCP port of ours give way to all others. Port 0 is none, and `msrp` may be null.
inline bool is_transfer_port(std::uint16_t port, std::uint16_t files, const PortSet* msrp) {
    return port != 0 && (port == files || (msrp != nullptr && msrp->has(port)));
}

}  // namespace mcdatad
