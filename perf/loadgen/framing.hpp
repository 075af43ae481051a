#pragma once

#include <optional>

#include "mcdatad/datapath/frame_writer.hpp"

namespace mcdatad::load {

// The two ends of the link, both IPv4.
struct Ends {
    Endpoint own;
    Endpoint far;
    std::optional<MacAddress> far_mac;  // asked for by ARP if not given
};

inline constexpr std::size_t frame_header_size = datapath::ethernet_size + datapath::ipv4_size;

// Calls `visit` with the piece for each frame of a SIP message of `size` bytes.
template <typename Visit>
void each_piece(const datapath::FrameWriter& writer, const Peer& to, std::size_t size, Visit visit) {
    for (datapath::Piece piece{.more = true}; piece.more;) {
        piece = writer.piece_at(to, datapath::udp_size + size, piece.offset + piece.size);
        visit(piece);
    }
}

}  // namespace mcdatad::load
