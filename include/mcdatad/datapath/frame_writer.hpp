#pragma once

#include <span>

#include "mcdatad/datapath/packet.hpp"

namespace mcdatad::datapath {

// The part of a UDP datagram that one frame carries.
struct Piece {
    std::size_t offset = 0;
    std::size_t size = 0;
    bool more = false;

    bool is_fragment() const { return more || offset > 0; }
};

// Writes the Ethernet, IP and UDP headers of datagrams from one port. Frames are untagged; the queue adds the
// tag.
class FrameWriter {
public:
    FrameWriter(MacAddress mac, std::span<const Prefix> addresses, std::uint16_t port, std::uint16_t mtu,
                std::uint8_t dscp)
        : mac_(mac), addresses_(addresses), port_(port), mtu_(mtu), dscp_(dscp) {}

    // For another of our ports.
    FrameWriter from(std::uint16_t port, std::uint8_t dscp) const {
        return {mac_, addresses_, port, mtu_, dscp};
    }

    // The bytes before a piece in its frame.
    static std::size_t header_size(const Peer& to, const Piece& piece) {
        if (to.remote.address.is_v4()) {
            return ethernet_size + ipv4_size;
        }
        return ethernet_size + ipv6_size + (piece.is_fragment() ? ipv6_fragment_size : 0);
    }

    // The piece that starts at `offset` of a datagram of `length` bytes, UDP header included.
    Piece piece_at(const Peer& to, std::size_t length, std::size_t offset) const {
        if (offset == 0 && header_size(to, {}) - ethernet_size + length <= mtu_) {
            return {0, length, false};
        }
        const std::size_t most = (mtu_ + ethernet_size - header_size(to, {.more = true})) / 8 * 8;
        return {offset, std::min(most, length - offset), length - offset > most};
    }

    // With `offload`, checksums are left as DPDK wants them for a port that finishes them.
    void write_udp_header(std::span<char> datagram, const Peer& to, bool offload,
                          std::uint64_t message_sum = unknown_sum) const;
    void write_frame_header(char* frame, const Peer& to, const MacAddress& next_hop, const Piece& piece,
                            std::uint32_t id, bool offload) const;

private:
    MacAddress mac_;
    std::span<const Prefix> addresses_;
    std::uint16_t port_;
    std::uint16_t mtu_;
    std::uint8_t dscp_;
};

}  // namespace mcdatad::datapath
