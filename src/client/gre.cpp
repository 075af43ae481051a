#include "mcdatad/client/gre.hpp"

#include <netinet/in.h>

#include "mcdatad/base/checksum.hpp"

namespace mcdatad::client {
namespace {

constexpr unsigned ether_ipv4 = 0x0800;
constexpr unsigned ether_ipv6 = 0x86dd;
constexpr std::size_t ipv4_header_bytes = 20;
constexpr std::size_t ipv6_header_bytes = 40;
constexpr std::size_t udp_header_bytes = 8;

std::string word(std::size_t value) {
    return {static_cast<char>(value >> 8U), static_cast<char>(value)};
}

unsigned octet_at(std::string_view bytes, std::size_t at) {
    return at < bytes.size() ? static_cast<unsigned char>(bytes[at]) : 0;
}

unsigned word_at(std::string_view bytes, std::size_t at) {
    return octet_at(bytes, at) << 8U | octet_at(bytes, at + 1);
}

// A checksum of 0 goes in its other form, since in UDP it would mean that there is none.
void put_checksum(std::string& bytes, std::size_t at, std::uint64_t sum) {
    const std::uint16_t folded = fold(sum);
    const auto checksum = static_cast<std::uint16_t>(folded == UINT16_MAX ? folded : ~folded);
    std::memcpy(bytes.data() + at, &checksum, sizeof checksum);
}

}  // namespace

std::string gre_wrap(std::string_view packet) {
    return (word(0) + word(octet_at(packet, 0) >> 4U == 6 ? ether_ipv6 : ether_ipv4)).append(packet);
}

std::optional<std::string_view> gre_unwrap(std::string_view datagram) {
    constexpr unsigned has_checksum = 0x8000;
    constexpr unsigned has_sequence = 0x1000;
    constexpr unsigned forbidden = 0x6c07;  // routing, a key, the bits of RFC 2784 2.3, and the version
    const unsigned flags = word_at(datagram, 0);
    const unsigned protocol = word_at(datagram, 2);
    const std::size_t size =
        4 + ((flags & has_checksum) != 0 ? 4 : 0) + ((flags & has_sequence) != 0 ? 4 : 0);
    if (datagram.size() <= size || (flags & forbidden) != 0 ||
        (protocol != ether_ipv4 && protocol != ether_ipv6) ||
        ((flags & has_checksum) != 0 && fold(sum_words(datagram)) != UINT16_MAX)) {
        return std::nullopt;
    }
    return datagram.substr(size);
}

std::string udp_packet(const Endpoint& from, const Endpoint& to, std::string_view payload) {
    constexpr unsigned version_and_length = 0x4500;
    constexpr unsigned do_not_fragment = 0x4000;
    constexpr unsigned hops = 64;
    const std::size_t size = udp_header_bytes + payload.size();
    std::string addresses(from.address.wire().begin(), from.address.wire().end());
    addresses.append(to.address.wire().begin(), to.address.wire().end());

    std::string ip = word(version_and_length) + word(ipv4_header_bytes + size) + word(0) +
                     word(do_not_fragment) + word(hops << 8U | IPPROTO_UDP) + word(0) + addresses;
    put_checksum(ip, 10, sum_words(ip));
    std::string udp = (word(from.port) + word(to.port) + word(size) + word(0)).append(payload);
    put_checksum(udp, 6, sum_words(addresses + word(IPPROTO_UDP) + word(size) + udp));
    return ip + udp;
}

std::optional<std::string_view> udp_payload(std::string_view packet) {
    constexpr unsigned fragment_bits = 0x3fff;
    const unsigned version = octet_at(packet, 0) >> 4U;
    const std::size_t at = version == 6 ? ipv6_header_bytes : 4 * (octet_at(packet, 0) & 15U);
    const bool is_udp = version == 6
                            ? octet_at(packet, 6) == IPPROTO_UDP
                            : version == 4 && at >= ipv4_header_bytes && octet_at(packet, 9) == IPPROTO_UDP &&
                                  (word_at(packet, 6) & fragment_bits) == 0;
    const std::size_t size = word_at(packet, at + 4);
    if (!is_udp || size < udp_header_bytes || at + size > packet.size()) {
        return std::nullopt;
    }
    return packet.substr(at + udp_header_bytes, size - udp_header_bytes);
}

}  // namespace mcdatad::client
