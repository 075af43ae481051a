#include "far_host.hpp"

namespace mcdatad::host::test {
namespace {

using namespace std::string_literals;

// The EtherType, then the start of the packet.
std::string arp_start(char operation) {
    return "\x08\x06\0\x01\x08\0\x06\x04\0"s + operation;
}

// RFC 4861 4.4, with the Solicited and Override flags.
std::string neighbour_advertisement(std::string_view to, const Neighbour& host) {
    const std::string addresses = bytes_of(host.address.wire()) + std::string(to);
    std::string icmp =
        "\x88\0\0\0\x60\0\0\0"s + bytes_of(host.address.wire()) + "\x02\x01" + bytes_of(host.mac);
    const std::string summed = addresses + "\0\x20\0\x3a"s + icmp;
    std::uint32_t sum = 0;
    for (std::size_t i = 0; i < summed.size(); i += 2) {
        sum += static_cast<std::uint8_t>(summed[i]) * 256U + static_cast<std::uint8_t>(summed[i + 1]);
        sum = (sum & 0xffffU) + (sum >> 16U);
    }
    icmp[2] = static_cast<char>(~sum >> 8U);
    icmp[3] = static_cast<char>(~sum);
    return "\x86\xdd\x60\0\0\0\0\x20\x3a\xff"s + addresses + icmp;
}

}  // namespace

std::string bytes_of(std::span<const std::uint8_t> bytes) {
    return {bytes.begin(), bytes.end()};
}

std::optional<IpAddress> solicited_address(std::string_view frame) {
    if (frame.size() >= 42 && frame.substr(12).starts_with(arp_start(1))) {
        return IpAddress::from_v4(&frame[38]);
    }
    if (frame.size() >= 78 && frame.substr(12, 2) == "\x86\xdd" && frame[20] == '\x3a' &&
        frame[54] == '\x87') {
        return IpAddress::from_v6(&frame[62]);
    }
    return std::nullopt;
}

std::string answer(std::string_view solicitation, const Neighbour& host) {
    const std::string macs = std::string(solicitation.substr(6, 6)) + bytes_of(host.mac);
    if (!host.address.is_v4()) {
        return macs + neighbour_advertisement(solicitation.substr(22, 16), host);
    }
    return macs + arp_start(2) + bytes_of(host.mac) + bytes_of(host.address.wire()) +
           std::string(solicitation.substr(22, 10));
}

std::string arp_request(const Neighbour& sender, const IpAddress& target) {
    return std::string(6, '\xff') + bytes_of(sender.mac) + arp_start(1) + bytes_of(sender.mac) +
           bytes_of(sender.address.wire()) + std::string(6, '\0') + bytes_of(target.wire());
}

}  // namespace mcdatad::host::test
