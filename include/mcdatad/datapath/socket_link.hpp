#pragma once

#include <poll.h>

#include <array>
#include <span>
#include <vector>

#include "mcdatad/base/counters.hpp"
#include "mcdatad/base/page_array.hpp"
#include "mcdatad/base/socket.hpp"
#include "mcdatad/datapath/link.hpp"
#include "mcdatad/datapath/socket_relay.hpp"

namespace mcdatad::datapath {

// A worker's link through the kernel's UDP sockets, one for each of our addresses. All workers share them,
// because with SO_REUSEPORT a second daemon could take a part of the traffic unnoticed.
class SocketLink final : public Link {
public:
    SocketLink(std::span<const UdpSocket> sockets, const RelayTable& relay_table,
               const RelaySockets& relay_sockets, std::span<const Prefix> addresses, Counters& counters);

    char* claim(const Peer& to, std::size_t size, Use use) override;
    void commit() override { ++queued_; }

    Received receive(DatagramSink& sink, Millis now) override;
    void flush() override;
    void sleep(std::chrono::microseconds time) override;

private:
    static constexpr unsigned burst = 32;
    static constexpr unsigned backlog = 256;

    template <std::size_t N>
    struct Batch {
        explicit Batch(std::size_t bytes) : buffer(bytes) {}

        void describe(std::size_t index, std::size_t offset, std::size_t size, socklen_t address_size) {
            data[index] = {&buffer[offset], size};
            headers[index].msg_hdr = {&addresses[index], address_size, &data[index], 1, nullptr, 0, 0};
        }

        PageArray<char> buffer;
        std::array<mmsghdr, N> headers{};
        std::array<iovec, N> data{};
        std::array<SocketAddress, N> addresses{};
    };

    bool has_room(std::size_t size, Use use) const;

    Counters& counters_;
    std::vector<pollfd> sockets_;  // and last, the relay's set
    SocketRelay relay_;
    Batch<burst> in_;
    Batch<backlog> out_;
    std::array<std::uint8_t, backlog> out_socket_{};
    unsigned queued_ = 0;
    unsigned sent_ = 0;
    std::size_t used_ = 0;
};

}  // namespace mcdatad::datapath
