#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "mcdatad/base/counters.hpp"
#include "mcdatad/base/limits.hpp"
#include "mcdatad/base/rate_limit.hpp"
#include "mcdatad/datapath/relay_table.hpp"

namespace mcdatad::datapath {

// RFC 2784 2.3 and RFC 2890 2. TS 24.582 13.4 forbids the key.
inline std::optional<Counter> gre_fault(std::string_view payload) {
    constexpr std::size_t word = 4;
    constexpr unsigned checksum = 0x80;
    constexpr unsigned key = 0x20;
    constexpr unsigned sequence = 0x10;
    constexpr unsigned only_in_rfc_1701 = 0x4c;
    constexpr unsigned version = 0x07;
    if (payload.size() < word) {
        return Counter::drop_relay_not_gre;
    }
    const auto flags = static_cast<std::uint8_t>(payload[0]);
    const std::size_t words = 1U + ((flags & checksum) != 0 ? 1U : 0U) + ((flags & sequence) != 0 ? 1U : 0U);
    if ((flags & only_in_rfc_1701) != 0 || (static_cast<std::uint8_t>(payload[1]) & version) != 0 ||
        payload.size() < words * word) {
        return Counter::drop_relay_not_gre;
    }
    return (flags & key) != 0 ? std::optional(Counter::drop_relay_gre_key) : std::nullopt;
}

// One worker's checks on the datagrams that come to the relay's ports, whatever link brings them.
class RelayGate {
public:
    enum class Checksum : std::uint8_t { right, wrong, absent };

    struct Arrival {
        const Peer& source;
        std::uint16_t port;  // ours
        std::string_view payload;
    };

    RelayGate(const RelaySettings& settings, Counters& counters)
        : counters_(counters),
          first_port_(settings.first_port),
          rate_(settings.datagram_rate, rate_burst),
          buckets_(settings.ports()) {}

    // Counts the drop if it says no. `checksum` is called only for the negotiated source.
    template <typename Check>
    bool admits(const RelayRoute& route, const Arrival& arrival, Millis now, Check checksum) {
        if (route.out_port == 0) {
            return refuse(Counter::drop_relay_no_tunnel);
        }
        if (arrival.source.remote.address != route.source.address ||
            arrival.source.remote.port != route.source.port || arrival.source.local != route.in_local) {
            return refuse(Counter::drop_relay_wrong_source);
        }
        if (const Checksum found = checksum(); found != Checksum::right) {
            return refuse(found == Checksum::absent ? Counter::drop_relay_no_checksum
                                                    : Counter::drop_udp_checksum);
        }
        if (const auto fault = gre_fault(arrival.payload)) {
            return refuse(*fault);
        }
        if (arrival.payload.size() > limits::message_bytes) {
            return refuse(Counter::drop_relay_too_large);
        }
        return rate_.admit(buckets_[arrival.port - first_port_], now) ||
               refuse(Counter::drop_relay_rate_limit);
    }

private:
    static constexpr Millis rate_burst = 100;

    bool refuse(Counter why) {
        counters_.add(why);
        return false;
    }

    Counters& counters_;
    std::uint16_t first_port_;
    RateLimit rate_;
    std::vector<RateLimit::Bucket> buckets_;
};

}  // namespace mcdatad::datapath
