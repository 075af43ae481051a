#include "mcdatad/datapath/frame_reader.hpp"

#include <netinet/icmp6.h>
#include <netinet/in.h>

#include "mcdatad/base/checksum.hpp"
#include "mcdatad/base/limits.hpp"

namespace mcdatad::datapath {
namespace {

using Kind = Verdict::Kind;

void drop(Verdict& verdict, Counter counter) {
    verdict.kind = Kind::drop;
    verdict.counter = counter;
}

std::uint8_t byte_at(std::string_view bytes, std::size_t offset) {
    return static_cast<std::uint8_t>(bytes[offset]);
}

// Router, neighbour and multicast listener messages.
bool is_discovery(std::string_view icmp) {
    return !icmp.empty() && byte_at(icmp, 0) >= MLD_LISTENER_QUERY && byte_at(icmp, 0) <= ND_REDIRECT;
}

void pass_to_kernel(std::uint8_t protocol, std::string_view payload, Verdict& verdict) {
    verdict.kind = Kind::kernel;
    if (protocol == IPPROTO_TCP && payload.size() >= 4) {
        verdict.tcp_port = load_be16(payload.data() + 2);
    }
}

}  // namespace

Verdict FrameReader::read_frame(std::string_view frame, Verified verified,
                                std::uint16_t stripped_vlan) const {
    if (frame.size() < ethernet_size + vlan_tag_size) {
        return {.counter = Counter::drop_frame_malformed};
    }
    const bool group_address = (byte_at(frame, 0) & 1U) != 0;
    if (!group_address && std::memcmp(frame.data(), mac_.data(), mac_.size()) != 0) {
        return {.counter = Counter::drop_frame_not_ours};
    }
    frame.remove_prefix(mac_pair_size);
    std::uint16_t vlan = stripped_vlan;
    if (load_be16(frame.data()) == ether_vlan) {
        vlan = load_be16(frame.data() + 2);
        frame.remove_prefix(vlan_tag_size);
    }
    if ((vlan & 0x0fffU) != vlan_) {
        return {.counter = Counter::drop_frame_other_vlan};
    }
    return read_packet(frame, verified);
}

Verdict FrameReader::read_packet(std::string_view packet, Verified verified) const {
    Verdict verdict{.counter = Counter::drop_frame_not_ours, .packet = packet};
    const std::uint16_t type = load_be16(packet.data());
    if (type == ether_ipv4) {
        read_ipv4(packet.substr(2), verified, verdict);
    } else if (type == ether_ipv6) {
        read_ipv6(packet.substr(2), verified, verdict);
    } else if (type == ether_arp) {
        verdict.kind = Kind::discovery;
    }
    return verdict;
}

bool FrameReader::find_local(const IpAddress& destination, Verdict& verdict) const {
    for (std::size_t index = 0; index < addresses_.size(); ++index) {
        if (addresses_[index].address == destination) {
            verdict.source.local = static_cast<std::uint8_t>(index);
            return true;
        }
    }
    return false;
}

void FrameReader::read_ipv4(std::string_view packet, Verified verified, Verdict& verdict) const {
    if (packet.size() < ipv4_size || byte_at(packet, 0) >> 4U != 4) {
        return drop(verdict, Counter::drop_ip_malformed);
    }
    const std::size_t header_size = std::size_t{4} * (byte_at(packet, 0) & 15U);
    const std::size_t total_size = load_be16(packet.data() + 2);
    if (header_size < ipv4_size || total_size < header_size || total_size > packet.size()) {
        return drop(verdict, Counter::drop_ip_malformed);
    }
    if (!verified.ip && fold(header_size == ipv4_size ? sum_fixed<ipv4_size>(packet.data())
                                                      : sum_words(packet.substr(0, header_size))) != 0xffff) {
        return drop(verdict, Counter::drop_ip_checksum);
    }
    if (!find_local(IpAddress::from_v4(packet.data() + 16), verdict)) {
        return drop(verdict, Counter::drop_frame_not_ours);
    }
    verdict.source.remote.address = IpAddress::from_v4(packet.data() + 12);
    verdict.bytes = packet.substr(header_size, total_size - header_size);
    const std::uint16_t fragment = load_be16(packet.data() + 6);
    if (byte_at(packet, 9) != IPPROTO_UDP) {
        pass_to_kernel(byte_at(packet, 9), (fragment & 0x1fffU) == 0 ? verdict.bytes : "", verdict);
    } else if ((fragment & 0x3fffU) == 0) {
        read_udp(verdict.bytes, verified.udp, verdict);
    } else {
        verdict.kind = Kind::fragment;
        verdict.id = load_be16(packet.data() + 4);
        verdict.offset = (fragment & 0x1fffU) * 8U;
        verdict.more = (fragment & 0x2000U) != 0;
    }
}

void FrameReader::read_ipv6(std::string_view packet, Verified verified, Verdict& verdict) const {
    if (packet.size() < ipv6_size || byte_at(packet, 0) >> 4U != 6 ||
        load_be16(packet.data() + 4) > packet.size() - ipv6_size) {
        return drop(verdict, Counter::drop_ip_malformed);
    }
    const IpAddress destination = IpAddress::from_v6(packet.data() + 24);
    verdict.source.remote.address = IpAddress::from_v6(packet.data() + 8);
    // A mapped address here would pass for a trusted IPv4 host.
    if (destination.is_v4() || verdict.source.remote.address.is_v4()) {
        return drop(verdict, Counter::drop_ip_malformed);
    }
    std::uint8_t next = byte_at(packet, 6);
    std::string_view rest = packet.substr(ipv6_size, load_be16(packet.data() + 4));
    while (next == IPPROTO_HOPOPTS || next == IPPROTO_DSTOPTS) {
        if (rest.size() < 8 || rest.size() < std::size_t{8} * (byte_at(rest, 1) + 1U)) {
            return drop(verdict, Counter::drop_ip_malformed);
        }
        next = byte_at(rest, 0);
        rest.remove_prefix(std::size_t{8} * (byte_at(rest, 1) + 1U));
    }
    if (next == IPPROTO_ICMPV6 && is_discovery(rest)) {
        verdict.kind = Kind::discovery;
    } else if (!find_local(destination, verdict)) {
        drop(verdict, Counter::drop_frame_not_ours);
    } else if (next == IPPROTO_UDP) {
        read_udp(rest, verified.udp, verdict);
    } else if (next == IPPROTO_FRAGMENT && rest.size() >= ipv6_fragment_size &&
               byte_at(rest, 0) == IPPROTO_UDP) {
        verdict.kind = Kind::fragment;
        verdict.bytes = rest.substr(ipv6_fragment_size);
        verdict.offset = load_be16(rest.data() + 2) & 0xfff8U;
        verdict.more = (byte_at(rest, 3) & 1U) != 0;
        std::memcpy(&verdict.id, rest.data() + 4, sizeof verdict.id);
        // RFC 6946: a fragment that is the whole datagram stays out of reassembly.
        if (verdict.offset == 0 && !verdict.more) {
            read_udp(verdict.bytes, false, verdict);
        }
    } else {
        pass_to_kernel(next, rest, verdict);
    }
}

void FrameReader::read_udp(std::string_view datagram, bool verified, Verdict& verdict) const {
    const std::size_t length = datagram.size() >= udp_size ? load_be16(datagram.data() + 4) : 0;
    if (length < udp_size || length > datagram.size()) {
        return drop(verdict, Counter::drop_udp_malformed);
    }
    if (const std::uint16_t port = load_be16(datagram.data() + 2); port != sip_port_) {
        verdict.kind = Kind::kernel;
        verdict.udp_verified = verified;
        verdict.udp_port = port;
        verdict.bytes = datagram.substr(0, length);
        return;
    }
    if (length - udp_size > limits::message_bytes) {
        return drop(verdict, Counter::drop_udp_malformed);
    }
    datagram = datagram.substr(0, length);
    const IpAddress& source = verdict.source.remote.address;
    // Only IPv4 lets a sender leave the checksum out.
    const bool sound =
        load_be16(datagram.data() + 6) == 0
            ? source.is_v4()
            : verified || fold(pseudo_header_sum(source, addresses_[verdict.source.local].address, length) +
                               sum_words(datagram)) == 0xffff;
    if (!sound) {
        return drop(verdict, Counter::drop_udp_checksum);
    }
    verdict.kind = Kind::sip;
    verdict.source.remote.port = load_be16(datagram.data());
    verdict.bytes = datagram.substr(udp_size);
}

}  // namespace mcdatad::datapath
