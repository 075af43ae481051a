#pragma once

#include <deque>
#include <functional>
#include <span>
#include <vector>

#include "mcdatad/datapath/socket_relay.hpp"
#include "mcdatad/service/relay_plane.hpp"

namespace mcdatad::datapath {

// The control core's side of the relay: it gives out ports, and writes the routes that the workers read.
//
// A port is taken from the range only when no rested one is left, and is then kept for good. So no socket
// closes under a worker, and what comes late to a closed tunnel is dropped in silence.
class Tunnels final : public service::RelayPlane {
public:
    // What the kernel has to do with the ports.
    enum class Kernel : std::uint8_t {
        absent,
        beside,   // it shares our addresses, and with af_packet would call a port with no socket unreachable
        carries,  // the workers read its sockets
    };

    struct Surroundings {
        std::span<const Prefix> addresses;
        std::uint16_t sip_port = 0;
        Kernel kernel = Kernel::absent;
        unsigned workers = 1;
        // Told of each destination before its first datagram, so that its MAC is known by then.
        std::function<void(const IpAddress&)> expect = [](const IpAddress&) {};
        std::function<void(std::string_view)> warn = [](std::string_view) {};
        std::function<Millis()> clock = steady_now;
    };

    Tunnels(const RelaySettings& settings, Surroundings surroundings, Counters& counters);

    std::optional<Tunnel> open() override;
    void connect(std::uint32_t tunnel, const std::array<Side, 2>& sides) override;
    void close(std::uint32_t tunnel) override;

    const RelayTable& table() const { return table_; }
    // Only if the kernel carries the datagrams.
    const RelaySockets& sockets_of(unsigned worker) const { return socket_sets_[worker]; }

private:
    struct HeldPort {
        std::uint16_t number = 0;
        std::vector<UdpSocket> sockets;  // one for each of our addresses, if there is a kernel
    };
    struct Pair {
        std::array<HeldPort, 2> ports;
        bool is_open = false;
        Millis rests_until = 0;
    };

    std::optional<std::uint32_t> take_pair();
    bool hold_another_port();
    bool allow_descriptors();
    HeldPort hold(std::uint16_t number) const;
    Pair* open_pair(std::uint32_t tunnel);
    bool can_send_to(const Side& side) const;

    Surroundings surroundings_;
    Counters& counters_;
    RelayTable table_;
    std::deque<RelaySockets> socket_sets_;
    std::deque<std::uint16_t> untouched_;
    std::vector<HeldPort> unpaired_;
    std::deque<Pair> pairs_;  // a tunnel's ID is its index, plus one
    std::deque<std::uint32_t> resting_;
    std::size_t descriptors_allowed_ = 0;
    std::string obstacle_;  // to holding another port
    Millis quiet_until_ = 0;
};

}  // namespace mcdatad::datapath
