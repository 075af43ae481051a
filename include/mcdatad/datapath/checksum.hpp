#pragma once

#include <cstdint>
#include <string_view>

// The Internet checksum (RFC 1071). Sums are in the wire's byte order, so they are stored without swapping.
namespace mcdatad::datapath {

// Sums of pieces that start at even offsets may be added before folding.
std::uint64_t sum_words(std::string_view bytes);

constexpr std::uint16_t fold(std::uint64_t sum) {
    sum = (sum >> 32U) + (sum & 0xffffffffU);
    sum = (sum >> 16U) + (sum & 0xffffU);
    sum = (sum >> 16U) + (sum & 0xffffU);
    return static_cast<std::uint16_t>((sum >> 16U) + sum);
}

// For headers, whose size is known and small.
template <std::size_t Bytes>
std::uint64_t sum_fixed(const void* bytes) {
    static_assert(Bytes % 4 == 0);
    std::uint64_t sum = 0;
    for (std::size_t at = 0; at < Bytes; at += 4) {
        std::uint32_t word = 0;
        __builtin_memcpy(&word, static_cast<const char*>(bytes) + at, sizeof word);
        sum += word;
    }
    return sum;
}

}  // namespace mcdatad::datapath
