#pragma once

#include <span>

#include "mcdatad/base/counters.hpp"
#include "mcdatad/datapath/packet.hpp"

namespace mcdatad::datapath {

// The checksums that the port has verified already.
struct Verified {
    bool ip = false;
    bool udp = false;
};

// Where one received frame or packet goes next.
struct Verdict {
    enum class Kind : std::uint8_t {
        drop,       // `counter` names why
        sip,        // `bytes` is the message
        fragment,   // `bytes` is the fragment's data
        discovery,  // ARP or neighbour discovery, for the kernel
        kernel,     // anything else that is ours
    };

    Kind kind = Kind::drop;
    Counter counter{};
    Peer source = {};  // for all but `drop` and `discovery`; only `sip` has a port
    std::string_view bytes = {};
    std::string_view packet = {};  // from the EtherType onwards

    // For a fragment.
    std::uint32_t id = 0;
    std::uint32_t offset = 0;
    bool more = false;

    // For `kernel`.
    bool udp_verified = false;   // by the port
    std::uint16_t udp_port = 0;  // the destination port of a UDP datagram, which `bytes` then is
    std::uint16_t tcp_port = 0;  // that of a TCP segment
};

// Checks received frames against RFC 791, 768, 1122 and 8200, and sorts out what the fast path owns.
class FrameReader {
public:
    FrameReader(MacAddress mac, std::optional<std::uint16_t> vlan, std::span<const Prefix> addresses,
                std::uint16_t sip_port)
        : mac_(mac), vlan_(vlan.value_or(0)), addresses_(addresses), sip_port_(sip_port) {}

    // `stripped_vlan` is the ID of a tag that the port has taken off.
    Verdict read_frame(std::string_view frame, Verified verified = {}, std::uint16_t stripped_vlan = 0) const;
    // From the EtherType onwards.
    Verdict read_packet(std::string_view packet, Verified verified = {}) const;
    // A UDP datagram with its header, as reassembly gives it. For another port the verdict is `kernel`.
    void read_udp(std::string_view datagram, bool verified, Verdict& verdict) const;

private:
    void read_ipv4(std::string_view packet, Verified verified, Verdict& verdict) const;
    void read_ipv6(std::string_view packet, Verified verified, Verdict& verdict) const;
    bool find_local(const IpAddress& destination, Verdict& verdict) const;

    MacAddress mac_;
    std::uint16_t vlan_;
    std::span<const Prefix> addresses_;
    std::uint16_t sip_port_;
};

}  // namespace mcdatad::datapath
