#pragma once

#include <array>
#include <span>

#include "mcdatad/base/page_array.hpp"
#include "mcdatad/base/socket.hpp"
#include "mcdatad/datapath/relay_gate.hpp"

namespace mcdatad::datapath {

// The relay's sockets that one worker reads, as an epoll set. Throws std::system_error.
class RelaySockets {
public:
    // What the set says of a socket that is ready.
    struct Ready {
        int descriptor;
        std::uint16_t port;
        std::uint16_t local;
    };

    RelaySockets();
    RelaySockets(const RelaySockets&) = delete;
    RelaySockets& operator=(const RelaySockets&) = delete;
    ~RelaySockets();

    // For the control core. The socket must stay open for as long as the worker runs.
    void add(const UdpSocket& socket, std::uint16_t port, std::uint8_t local) const;
    int descriptor() const { return descriptor_; }

private:
    int descriptor_;
};

// One worker's relay through the kernel's sockets.
class SocketRelay {
public:
    SocketRelay(const RelayTable& table, const RelaySockets& sockets, std::span<const Prefix> addresses,
                Counters& counters);

    // Relays a bounded part of what has arrived. False if there was nothing.
    bool poll(Millis now) { return table_.holds_any_port() && is_due(now) && relay_ready(now); }
    // Readable when something has arrived. A sleeper who finds it so calls `wake`.
    int descriptor() const { return sockets_.descriptor(); }
    void wake() { looked_at_ = 0; }

private:
    static constexpr unsigned sockets_per_poll = 8;
    static constexpr unsigned burst = 8;
    // One byte more than can be passed on, to show a datagram that is too large.
    static constexpr std::size_t room = limits::message_bytes + 1;

    // Quiet tunnels cost SIP one system call a millisecond.
    bool is_due(Millis now) const { return now < busy_until_ || now != looked_at_; }
    bool relay_ready(Millis now);
    void relay_from(const RelaySockets::Ready& socket, Millis now);
    bool is_own_relay(const Endpoint& source) const;
    void send(const RelayRoute& route, std::span<iovec> payloads);

    const RelayTable& table_;
    const RelaySockets& sockets_;
    std::span<const Prefix> addresses_;
    Counters& counters_;
    RelayGate gate_;
    PageArray<char> buffer_;
    Millis looked_at_ = 0;
    Millis busy_until_ = 0;
};

}  // namespace mcdatad::datapath
