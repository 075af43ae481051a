#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "mcdatad/base/writer.hpp"

namespace mcdatad {

// An IPv4 or IPv6 address. IPv4 is held in its mapped form (RFC 4291 2.5.5.2).
class IpAddress {
public:
    IpAddress() = default;

    // From 4 or 16 bytes in network order.
    static IpAddress from_v4(const void* bytes) {
        // Stored whole, since a load that spans several recent stores stalls.
        std::uint32_t word = 0;
        std::memcpy(&word, bytes, sizeof word);
        using Words = std::uint32_t __attribute__((vector_size(16)));
        const Words mapped{0, 0, 0xffff0000U, word};
        return from_v6(&mapped);
    }
    static IpAddress from_v6(const void* bytes) {
        IpAddress address;
        std::memcpy(address.bytes_.data(), bytes, 16);
        return address;
    }
    // IPv6 may stand in brackets.
    static std::optional<IpAddress> parse(std::string_view text);

    bool is_v4() const { return std::memcmp(bytes_.data(), v4_prefix.data(), v4_prefix.size()) == 0; }
    // The 4 or 16 bytes that go on the wire.
    std::span<const std::uint8_t> wire() const { return std::span(bytes_).last(is_v4() ? 4 : 16); }
    const std::array<std::uint8_t, 16>& mapped() const { return bytes_; }

    void write(Writer& out) const;
    std::string to_string() const;

    bool operator==(const IpAddress& other) const {
        return std::memcmp(bytes_.data(), other.bytes_.data(), bytes_.size()) == 0;
    }
    auto operator<=>(const IpAddress&) const = default;

private:
    static constexpr std::array<std::uint8_t, 12> v4_prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};

    std::array<std::uint8_t, 16> bytes_{};
};

// An address with a prefix length: an interface address or a network.
struct Prefix {
    IpAddress address;
    unsigned length = 0;

    // "192.0.2.1/24"; with no length, the one address.
    static std::optional<Prefix> parse(std::string_view text);
    // False for an address of the other family.
    bool contains(const IpAddress& other) const;
};

bool contains(std::span<const Prefix> prefixes, const IpAddress& address);

// Which of our addresses speaks to `remote`: one on its subnet, else the first of its family.
std::optional<std::uint8_t> source_for(std::span<const Prefix> ours, const IpAddress& remote);

using MacAddress = std::array<std::uint8_t, 6>;
std::optional<MacAddress> parse_mac(std::string_view text);

struct Neighbour {
    IpAddress address;
    MacAddress mac{};
};

struct Endpoint {
    IpAddress address;
    std::uint16_t port = 0;

    // "192.0.2.1:5060" or "[2001:db8::1]:5060".
    static std::optional<Endpoint> parse(std::string_view text);
    std::string to_string() const;
    auto operator<=>(const Endpoint&) const = default;
};

enum class Transport : std::uint8_t { udp, tcp, tls };

// The far end of a SIP message, and the way to it.
struct Peer {
    Endpoint remote;
    Transport transport = Transport::udp;
    std::uint8_t local = 0;        // index into the configured addresses
    std::uint32_t connection = 0;  // the stream that a request came on; 0 for any stream to `remote`
};

}  // namespace mcdatad
