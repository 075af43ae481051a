#include "mcdatad/base/address.hpp"

#include <arpa/inet.h>

#include <algorithm>

#include "mcdatad/base/text.hpp"

namespace mcdatad {

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
    const bool bracketed = text.size() > 2 && text.front() == '[' && text.back() == ']';
    if (bracketed) {
        text = text.substr(1, text.size() - 2);
    }
    std::array<char, INET6_ADDRSTRLEN> terminated{};
    if (text.size() >= terminated.size() || text.find('\0') != std::string_view::npos) {
        return std::nullopt;
    }
    text.copy(terminated.data(), text.size());
    std::array<std::uint8_t, 16> bytes{};
    if (!bracketed && inet_pton(AF_INET, terminated.data(), bytes.data()) == 1) {
        return from_v4(bytes.data());
    }
    if (inet_pton(AF_INET6, terminated.data(), bytes.data()) == 1) {
        return from_v6(bytes.data());
    }
    return std::nullopt;
}

void IpAddress::write(Writer& out) const {
    if (is_v4()) {
        // inet_ntop goes through sprintf, which is too slow for every response.
        out.decimal(bytes_[12]) << '.';
        out.decimal(bytes_[13]) << '.';
        out.decimal(bytes_[14]) << '.';
        out.decimal(bytes_[15]);
        return;
    }
    std::array<char, INET6_ADDRSTRLEN> text{};
    out << inet_ntop(AF_INET6, bytes_.data(), text.data(), text.size());
}

std::string IpAddress::to_string() const {
    std::array<char, INET6_ADDRSTRLEN> text{};
    Writer out(text);
    write(out);
    return std::string(out.view());
}

std::optional<Prefix> Prefix::parse(std::string_view text) {
    const auto address = IpAddress::parse(take(text, text.find('/')));
    if (!address) {
        return std::nullopt;
    }
    const std::uint32_t bits = address->is_v4() ? 32 : 128;
    const auto length = skip(text, "/") ? parse_decimal(text, bits) : bits;
    return length ? std::optional(Prefix{*address, *length}) : std::nullopt;
}

bool Prefix::contains(const IpAddress& other) const {
    const bool v4 = address.is_v4();
    if (v4 != other.is_v4()) {
        return false;
    }
    const unsigned bits = v4 ? length + 96 : length;
    const auto differs = [&](std::size_t offset, unsigned leading_bits) {
        std::uint64_t a = 0;
        std::uint64_t b = 0;
        std::memcpy(&a, address.mapped().data() + offset, sizeof a);
        std::memcpy(&b, other.mapped().data() + offset, sizeof b);
        return leading_bits > 0 && be64toh(a ^ b) >> (64 - leading_bits) != 0;
    };
    return !differs(0, std::min(bits, 64U)) && !differs(8, std::max(bits, 64U) - 64);
}

bool contains(std::span<const Prefix> prefixes, const IpAddress& address) {
    return std::ranges::any_of(prefixes, [&](const Prefix& prefix) { return prefix.contains(address); });
}

std::optional<std::uint8_t> source_for(std::span<const Prefix> ours, const IpAddress& remote) {
    auto found = std::ranges::find_if(ours, [&](const Prefix& own) { return own.contains(remote); });
    if (found == ours.end()) {
        found = std::ranges::find_if(
            ours, [&](const Prefix& own) { return own.address.is_v4() == remote.is_v4(); });
    }
    if (found == ours.end()) {
        return std::nullopt;
    }
    return static_cast<std::uint8_t>(found - ours.begin());
}

std::optional<MacAddress> parse_mac(std::string_view text) {
    MacAddress mac{};
    for (std::size_t i = 0; i < mac.size(); ++i) {
        if ((i > 0 && !skip(text, ":")) || text.size() < 2 || hex_value(text[0]) < 0 ||
            hex_value(text[1]) < 0) {
            return std::nullopt;
        }
        mac[i] = static_cast<std::uint8_t>(hex_value(text[0]) * 16 + hex_value(text[1]));
        text.remove_prefix(2);
    }
    return text.empty() ? std::optional(mac) : std::nullopt;
}

std::optional<Endpoint> Endpoint::parse(std::string_view text) {
    const std::string_view host = take(text, text.rfind(':'));
    const auto address = IpAddress::parse(host);
    const auto port = skip(text, ":") ? parse_decimal(text, UINT16_MAX) : std::nullopt;
    if (!address || !port || (!address->is_v4() && !host.starts_with('['))) {
        return std::nullopt;
    }
    return Endpoint{*address, static_cast<std::uint16_t>(*port)};
}

std::string Endpoint::to_string() const {
    const std::string host = address.to_string();
    return (address.is_v4() ? host : '[' + host + ']') + ':' + std::to_string(port);
}

}  // namespace mcdatad
