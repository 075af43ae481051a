#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <vector>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/checksum.hpp"
#include "mcdatad/datapath/settings.hpp"

namespace mcdatad::datapath {

// One direction of a tunnel: what may arrive at one of our ports, and where it goes.
struct RelayRoute {
    Endpoint source;
    Endpoint destination;
    std::uint16_t out_port = 0;  // ours; 0 while nothing is relayed
    std::uint8_t in_local = 0;   // indexes into the configured addresses
    std::uint8_t out_local = 0;
    int out_socket = -1;  // with kernel sockets
    bool held = false;    // whether the port is the relay's at all
};

// The routes, by our port. The control core is the one writer, and a reader never waits for it.
class RelayTable {
public:
    explicit RelayTable(const RelaySettings& settings)
        : settings_(settings), slots_(settings.ports()), sources_(std::size_t{1} << 16U) {}

    const RelaySettings& settings() const { return settings_; }

    // For any port at all.
    RelayRoute read(std::uint16_t port) const {
        const std::size_t index = std::size_t{port} - settings_.first_port;
        if (index >= slots_.size()) {
            return {};
        }
        const Slot& slot = slots_[index];
        Words words;
        std::uint64_t version = 0;
        do {
            version = slot.version.load(std::memory_order_acquire);
#pragma GCC unroll 8
            for (std::size_t i = 0; i < words.size(); ++i) {
                words[i] = slot.copies[version % 2][i].load(std::memory_order_acquire);
            }
        } while (version != slot.version.load(std::memory_order_relaxed));
        return __builtin_bit_cast(RelayRoute, words);
    }

    void write(std::uint16_t port, const RelayRoute& route) {
        count_source(route, 1);
        count_source(read(port), -1);
        Slot& slot = slots_[port - settings_.first_port];
        Words words{};
        std::memcpy(words.data(), &route, sizeof route);
        const std::uint64_t version = slot.version.load(std::memory_order_relaxed) + 1;
        for (std::size_t i = 0; i < words.size(); ++i) {
            slot.copies[version % 2][i].store(words[i], std::memory_order_release);
        }
        slot.version.store(version);
        ever_written_.store(true, std::memory_order_relaxed);
    }

    bool holds_any_port() const { return ever_written_.load(std::memory_order_relaxed); }

    // True for the source of every route, and for a few other addresses. Most fragments name no port.
    bool may_come_from(const IpAddress& address) const {
        return sources_[place_of(address)].load(std::memory_order_relaxed) != 0;
    }

private:
    using Words = std::array<std::uint64_t, sizeof(RelayRoute) / 8>;
    static_assert(sizeof(Words) == sizeof(RelayRoute));

    // The writer fills the copy that is not in use, so its being preempted holds up nobody.
    struct alignas(64) Slot {
        std::atomic<std::uint64_t> version;
        std::array<std::array<std::atomic<std::uint64_t>, std::tuple_size_v<Words>>, 2> copies;
    };

    static std::size_t place_of(const IpAddress& address) {
        return sum_fixed<16>(address.mapped().data()) * 0x9e3779b97f4a7c15U >> 48U;
    }

    void count_source(const RelayRoute& route, int step) {
        if (route.out_port != 0) {
            sources_[place_of(route.source.address)] += static_cast<std::uint16_t>(step);
        }
    }

    RelaySettings settings_;
    std::vector<Slot> slots_;
    std::vector<std::atomic<std::uint16_t>> sources_;
    std::atomic<bool> ever_written_ = false;
};

}  // namespace mcdatad::datapath
