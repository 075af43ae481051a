#pragma once

#include <algorithm>
#include <array>
#include <bitset>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "mcdatad/base/counters.hpp"
#include "mcdatad/base/keyed_hash.hpp"
#include "mcdatad/sip/branch.hpp"
#include "mcdatad/sip/message.hpp"
#include "mcdatad/sip/settings.hpp"
#include "mcdatad/sip/wire.hpp"

namespace mcdatad::sip {

// Which of several workers this is.
struct Seat {
    unsigned index = 0;
    unsigned workers = 1;
};

// Which next hops are up, by Hop::index.
using HopHealth = std::bitset<256>;

// Text that goes into every copy, with its share of the UDP checksum.
struct SummedText {
    std::string text;
    std::uint64_t sum = 0;
};

// One worker's view of a next hop.
struct Hop {
    std::uint8_t index = 0;
    std::uint8_t bit = 0;  // its place in its route
    Endpoint endpoint;
    std::uint8_t local = 0;
    std::optional<Transport> transport;
    std::array<Peer, 3> peers;                // for each transport
    std::array<SummedText, 3> before_branch;  // from the end of the Request-URI, for each transport
    SummedText after_branch;                  // up to the URI in To

    std::uint32_t unanswered = 0;  // requests that count against the window
    bool up = true;
    Millis last_heard = 0;
    Millis rests_until = 0;     // by its Retry-After
    Millis udp_only_until = 0;  // since it refused a connection

    const Peer& peer(Transport by) const { return peers[static_cast<std::size_t>(by)]; }
    bool is_reached_by(const Peer& stream) const {
        return endpoint == stream.remote && transport.value_or(Transport::tcp) == stream.transport;
    }
    // RFC 3261 18.1.1
    Transport transport_for(std::size_t size, Millis now) const {
        return transport.value_or(size > 1300 && now >= udp_only_until ? Transport::tcp : Transport::udp);
    }
};

// Chooses among the next hops of each route, and learns their health from responses and OPTIONS probes.
class NextHops {
public:
    // A longer Retry-After is cut to this, so that one response cannot stop the service for hours.
    static constexpr Millis longest_rest = 300'000;

    NextHops(const Settings& settings, Seat seat, Wire& wire, Counters& counters, Millis now);

    std::span<Hop> all() { return hops_; }
    HopHealth health() const;
    // The Via value that the first hop gets over UDP, up to the branch's value.
    std::string_view usual_via() const { return usual_via_; }
    std::size_t route_count() const { return routes_.size(); }
    // The bits of all the route's hops.
    std::uint8_t bits_of(std::uint8_t route) const {
        return static_cast<std::uint8_t>((1U << routes_[route].size()) - 1);
    }

    // The first hop that is up, or failing that the first at all, leaving out those that rest or are in
    // `avoid`.
    Hop* choose(std::uint8_t route, std::uint8_t avoid, Millis now) const {
        Hop* last_resort = nullptr;
        for (Hop& hop : routes_[route]) {
            if (now < hop.rests_until || (avoid & hop.bit) != 0) {
                continue;
            }
            if (hop.up) {
                return &hop;
            }
            last_resort = last_resort != nullptr ? last_resort : &hop;
        }
        return last_resort;
    }
    bool has_window(const Hop& hop) const { return hop.unanswered < window_; }
    // How long until a hop of the route may be used; 0 if one may now.
    Millis rest_left(std::uint8_t route, Millis now) const;

    static void heard_from(Hop& hop, Millis now) {
        hop.up = true;
        hop.last_heard = now;
    }
    // A response's Retry-After, held between T1 and `longest_rest`.
    std::optional<Millis> retry_after(const Message& response) const;
    // RFC 3261 21.5.4
    static void rest(Hop& hop, Millis until) { hop.rests_until = std::max(hop.rests_until, until); }
    void refused_connection(Hop& hop, Millis now);

    // The hop whose probe has this branch, or null.
    Hop* probed_by(const Branch& branch);
    void poll(Millis now);

private:
    static constexpr std::uint64_t probes_missed_when_down = 3;

    std::uint64_t probe_check(const Hop& hop, std::uint64_t round) const;
    void probe(const Hop& hop);
    void mark_down(Hop& hop);

    const Settings& settings_;
    Seat seat_;
    Wire& wire_;
    Counters& counters_;
    std::uint32_t window_;
    std::vector<Hop> hops_;
    std::vector<std::span<Hop>> routes_;
    std::string usual_via_;
    HashKey secret_ = random_key();
    std::uint64_t round_ = 0;
    Millis next_round_ = 0;
};

}  // namespace mcdatad::sip
