#pragma once

#include <cstdint>
#include <cstring>
#include <optional>
#include <string_view>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/checksum.hpp"

// What reading and writing Ethernet, IP and UDP share.
namespace mcdatad::datapath {

inline constexpr std::size_t ethernet_size = 14;
inline constexpr std::size_t mac_pair_size = 12;
inline constexpr std::size_t vlan_tag_size = 4;
inline constexpr std::size_t ipv4_size = 20;
inline constexpr std::size_t ipv6_size = 40;
inline constexpr std::size_t ipv6_fragment_size = 8;
inline constexpr std::size_t udp_size = 8;

inline constexpr std::uint16_t ether_ipv4 = 0x0800;
inline constexpr std::uint16_t ether_arp = 0x0806;
inline constexpr std::uint16_t ether_vlan = 0x8100;
inline constexpr std::uint16_t ether_ipv6 = 0x86dd;

inline std::uint16_t load_be16(const char* at) {
    std::uint16_t value = 0;
    std::memcpy(&value, at, sizeof value);
    return __builtin_bswap16(value);
}

inline void store_be16(char* at, std::size_t value) {
    const std::uint16_t swapped = __builtin_bswap16(static_cast<std::uint16_t>(value));
    std::memcpy(at, &swapped, sizeof swapped);
}

// The sum of the pseudo-header of RFC 768 or RFC 8200 8.1. An IPv4 address's mapped form adds 0xffff, which
// is zero in this arithmetic, so one formula serves both.
inline std::uint64_t pseudo_header_sum(const IpAddress& a, const IpAddress& b, std::size_t udp_length) {
    constexpr std::uint16_t udp_protocol = 17;
    return sum_fixed<16>(a.mapped().data()) + sum_fixed<16>(b.mapped().data()) +
           __builtin_bswap16(udp_protocol) + __builtin_bswap16(static_cast<std::uint16_t>(udp_length));
}

}  // namespace mcdatad::datapath
