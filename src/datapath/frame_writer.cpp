#include "mcdatad/datapath/frame_writer.hpp"

#include <endian.h>
#include <netinet/in.h>

#include "mcdatad/base/checksum.hpp"

namespace mcdatad::datapath {
namespace {

constexpr std::uint32_t hop_limit = 64;

// Headers are built as words and each is stored once, since a wider load of what was just stored would stall.
template <std::size_t N>
void store_words(char* at, const std::array<std::uint32_t, N>& words) {
#pragma GCC unroll 8
    for (std::size_t i = 0; i < N; ++i) {
        std::memcpy(at + 4 * i, &words[i], 4);
    }
}

std::uint32_t word(std::size_t high, std::size_t low) {
    return htobe32(static_cast<std::uint32_t>(high << 16U | (low & 0xffffU)));
}

std::uint32_t v4_word(const IpAddress& address) {
    return static_cast<std::uint32_t>(sum_fixed<4>(address.mapped().data() + 12));
}

}  // namespace

void FrameWriter::write_udp_header(std::span<char> datagram, const Peer& to, bool offload,
                                   std::uint64_t message_sum) const {
    std::array header{word(port_, to.remote.port), word(datagram.size(), 0)};
    const std::uint64_t pseudo =
        pseudo_header_sum(addresses_[to.local].address, to.remote.address, datagram.size());
    std::uint16_t checksum = fold(pseudo);
    if (!offload) {
        const std::string_view message(datagram.data() + udp_size, datagram.size() - udp_size);
        checksum = ~fold(pseudo + header[0] + header[1] +
                         (message_sum != unknown_sum ? message_sum : sum_words(message)));
        // RFC 768: zero would mean that there is none.
        checksum = checksum == 0 ? 0xffff : checksum;
    }
    header[1] |= std::uint32_t{checksum} << 16U;
    store_words(datagram.data(), header);
}

void FrameWriter::write_frame_header(char* frame, const Peer& to, const MacAddress& next_hop,
                                     const Piece& piece, std::uint32_t id, bool offload) const {
    const IpAddress& source = addresses_[to.local].address;
    const std::size_t traffic_class = std::size_t{dscp_} << 2U;
    std::memcpy(frame, next_hop.data(), next_hop.size());
    std::memcpy(frame + next_hop.size(), mac_.data(), mac_.size());
    char* ip = frame + ethernet_size;

    if (source.is_v4()) {
        // Don't Fragment stays clear: the fast path does not learn path MTUs.
        store_be16(frame + mac_pair_size, ether_ipv4);
        std::array header{word(0x4500U | traffic_class, ipv4_size + piece.size),
                          word(id & 0xffffU, piece.offset / 8 | (piece.more ? 0x2000U : 0U)),
                          word(hop_limit << 8U | IPPROTO_UDP, 0), v4_word(source),
                          v4_word(to.remote.address)};
        if (!offload) {
            const std::uint64_t sum =
                std::uint64_t{header[0]} + header[1] + header[2] + header[3] + header[4];
            header[2] |= std::uint32_t{static_cast<std::uint16_t>(~fold(sum))} << 16U;
        }
        store_words(ip, header);
        return;
    }

    store_be16(frame + mac_pair_size, ether_ipv6);
    const std::size_t extension = piece.is_fragment() ? ipv6_fragment_size : 0;
    const std::size_t next = piece.is_fragment() ? std::size_t{IPPROTO_FRAGMENT} : std::size_t{IPPROTO_UDP};
    store_words(ip, std::array{word(0x6000U | traffic_class << 4U, 0),
                               word(extension + piece.size, next << 8U | hop_limit)});
    std::memcpy(ip + 8, source.mapped().data(), 16);
    std::memcpy(ip + 24, to.remote.address.mapped().data(), 16);
    if (piece.is_fragment()) {
        store_words(ip + ipv6_size,
                    std::array{word(std::size_t{IPPROTO_UDP} << 8U, piece.offset | (piece.more ? 1U : 0U)),
                               htobe32(id)});
    }
}

}  // namespace mcdatad::datapath
