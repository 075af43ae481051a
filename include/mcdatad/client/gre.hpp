#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "mcdatad/base/address.hpp"

// The packets of IP connectivity (TS 24.582 13.4, RFC 8086).
namespace mcdatad::client {

// An IPv4 or IPv6 packet, behind a GRE header with no options.
std::string gre_wrap(std::string_view packet);
// Nothing unless it carries IP in GRE of version 0, with no key and no wrong checksum.
std::optional<std::string_view> gre_unwrap(std::string_view datagram);

// What is left of the largest datagram after the headers of GRE, IPv4 and UDP.
inline constexpr std::size_t max_inner_payload = 65507 - 4 - 20 - 8;

// An IPv4 packet.
std::string udp_packet(const Endpoint& from, const Endpoint& to, std::string_view payload);
// Nothing unless the packet is a whole UDP datagram that directly follows its IPv4 or IPv6 header.
std::optional<std::string_view> udp_payload(std::string_view packet);

}  // namespace mcdatad::client
