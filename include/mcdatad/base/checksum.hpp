#pragma once

#include <cstdint>
#include <string_view>

// The Internet checksum (RFC 1071). Sums are in the wire's byte order, so they are stored without swapping.
namespace mcdatad {

// Sums of pieces that start at even offsets may be added before folding.
std::uint64_t sum_words(std::string_view bytes);

// Stands for a sum that is not known yet. It is that of zeros alone, which are as well summed again.
inline constexpr std::uint64_t unknown_sum = 0;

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
#pragma GCC unroll 8
    for (std::size_t at = 0; at < Bytes; at += 4) {
        std::uint32_t word = 0;
        __builtin_memcpy(&word, static_cast<const char*>(bytes) + at, sizeof word);
        sum += word;
    }
    return sum;
}

// The same as sum_words, inline, for a few dozen bytes.
[[gnu::always_inline]] inline std::uint64_t sum_short(std::string_view bytes) {
    const auto word_at = [bytes](std::size_t at) {
        std::uint64_t word = 0;
        __builtin_memcpy(&word, bytes.data() + at, sizeof word);
        return word;
    };
    const auto halves = [](std::uint64_t word) { return (word >> 32U) + (word & 0xffffffffU); };
    std::uint64_t sum = 0;
    std::size_t at = 0;
    for (; at + 8 < bytes.size(); at += 8) {
        sum += halves(word_at(at));
    }
    if (bytes.size() >= 8) {
        return sum + halves(word_at(bytes.size() - 8) >> (8 * (at + 8 - bytes.size())));
    }
    for (; at < bytes.size(); ++at) {
        sum += std::uint64_t{static_cast<unsigned char>(bytes[at])} << (at % 2 * 8);
    }
    return sum;
}

// What a piece with this sum adds to the whole when it starts at `offset`. Moving by a byte multiplies by
// 256.
constexpr std::uint64_t sum_at(std::size_t offset, std::uint64_t sum) {
    return sum << (offset % 2 * 8);
}

}  // namespace mcdatad
