#pragma once

#include <endian.h>
#include <tmmintrin.h>

#include <cstdint>
#include <cstring>
#include <optional>
#include <random>

#include "mcdatad/base/text.hpp"

namespace mcdatad::load {

// The hexadecimal digits of a 64-bit word.
inline constexpr std::size_t hex_size = 16;

inline std::uint64_t load_word(const char* at) {
    std::uint64_t word = 0;
    std::memcpy(&word, at, sizeof word);
    return word;
}

inline void write_hex(char* out, std::uint64_t value) {
    const __m128i bytes = _mm_cvtsi64_si128(static_cast<long long>(htobe64(value)));
    const __m128i nibbles = _mm_unpacklo_epi8(_mm_srli_epi16(bytes, 4), bytes) & _mm_set1_epi8(15);
    const __m128i alphabet = _mm_loadu_si128(reinterpret_cast<const __m128i*>("0123456789abcdef"));
    _mm_storeu_si128(reinterpret_cast<__m128i*>(out), _mm_shuffle_epi8(alphabet, nibbles));
}

inline std::optional<std::uint64_t> read_hex(const char* text) {
    std::uint64_t value = 0;
    int all = 0;
    for (std::size_t i = 0; i < hex_size; ++i) {
        const int digit = hex_value(text[i]);
        all |= digit;
        value = value << 4U | (static_cast<unsigned>(digit) & 15U);
    }
    return all >= 0 ? std::optional(value) : std::nullopt;
}

// A random number that sets this run's messages apart from any other's. A Message ID is the mark and then the
// request's serial number, in the form of a version 4 UUID.
class RunMark {
public:
    explicit RunMark(std::uint64_t random) : value_((random & ~std::uint64_t{0xf000}) | 0x4000U) {}

    std::uint64_t value() const { return value_; }

    void write_uuid(char* out, std::uint64_t serial) const {
        const std::uint64_t words[]{htobe64(value_), htobe64((serial & serial_mask) | variant)};
        std::memcpy(out, words, sizeof words);
    }
    std::optional<std::uint64_t> serial_in(const char* uuid) const {
        const std::uint64_t serial = be64toh(load_word(uuid + 8)) ^ variant;
        return be64toh(load_word(uuid)) == value_ && serial <= serial_mask ? std::optional(serial)
                                                                           : std::nullopt;
    }

private:
    static constexpr std::uint64_t variant = std::uint64_t{1} << 63U;
    static constexpr std::uint64_t serial_mask = UINT64_MAX >> 2U;

    std::uint64_t value_;
};

inline RunMark random_mark() {
    std::random_device device;
    return RunMark(std::uniform_int_distribution<std::uint64_t>()(device));
}

}  // namespace mcdatad::load
