#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "mcdatad/base/address.hpp"

// The ARP and ND frames of another machine on the wire.
namespace mcdatad::host::test {

std::string bytes_of(std::span<const std::uint8_t> bytes);

// The address that an ARP request or a neighbour solicitation asks for.
std::optional<IpAddress> solicited_address(std::string_view frame);

// The answer of `host` to such a frame.
std::string answer(std::string_view solicitation, const Neighbour& host);

// A broadcast. Asking for one's own address announces it (RFC 5227 2.3).
std::string arp_request(const Neighbour& sender, const IpAddress& target);

}  // namespace mcdatad::host::test
