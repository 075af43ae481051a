#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>

// Slow and plain versions of the binary decoders, and checks against them that hold for any input.
namespace mcdatad::testing_support {

std::string big_endian(std::uint64_t value, std::size_t octets);

std::string openssl_base64(std::string_view bytes);
void check_base64(std::string_view text);

// Both decoders of clause 15.
void check_binary_message(std::string_view message);

// The folded sum of RFC 1071, two octets at a time, in the host's byte order.
std::uint16_t plain_sum(std::string_view bytes);
void check_sum(std::string_view bytes);

// One datagram's fragments, by the rules of RFC 8200 4.5 and RFC 5722.
class PlainReassembly {
public:
    std::optional<std::string> add(std::size_t offset, std::string_view bytes, bool more);
    bool empty() const { return pieces_.empty(); }

private:
    struct Piece {
        std::string bytes;
        bool more;
        bool operator==(const Piece&) const = default;
    };

    std::multimap<std::size_t, Piece> pieces_;
};

}  // namespace mcdatad::testing_support
