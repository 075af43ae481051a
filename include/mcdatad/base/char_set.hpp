#pragma once

#include <tmmintrin.h>

#include <array>
#include <bit>
#include <cstdint>
#include <string_view>

namespace mcdatad {

// A set of ASCII characters.
class CharSet {
public:
    consteval explicit CharSet(std::string_view members) { add(members); }

    consteval CharSet with(std::string_view members) const {
        CharSet wider = *this;
        wider.add(members);
        return wider;
    }
    constexpr bool has(char c) const { return table_[static_cast<unsigned char>(c)]; }

    // The length of the longest prefix of `text` made of members.
    constexpr std::size_t span(std::string_view text) const {
        std::size_t length = 0;
        while (length < text.size() && has(text[length])) {
            ++length;
        }
        return length;
    }

    // The same, sixteen bytes at a time, for runs that are usually longer than a few characters.
    [[gnu::always_inline]] std::size_t long_span(std::string_view text) const {
        constexpr std::size_t width = sizeof(__m128i);
        if (text.size() < width) {
            return span(text);
        }
        for (std::size_t at = 0; at + width < text.size(); at += width) {
            if (const unsigned outside = outsiders(text.data() + at); outside != 0) {
                return at + static_cast<std::size_t>(std::countr_zero(outside));
            }
        }
        const std::size_t last = text.size() - width;
        return last + static_cast<std::size_t>(std::countr_zero(outsiders(text.data() + last) | 1U << width));
    }

    bool covers(std::string_view text) const { return long_span(text) == text.size(); }

private:
    constexpr void add(std::string_view members) {
        for (const char c : members) {
            table_[static_cast<unsigned char>(c)] = true;
            rows_[static_cast<std::size_t>(c % 16)] |= static_cast<std::uint8_t>(1U << (c / 16));
        }
    }

    // A bit for each of sixteen bytes that is no member. A byte's low half picks a row and its high half a
    // bit.
    [[gnu::always_inline]] unsigned outsiders(const char* at) const {
        const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(at));
        const __m128i rows =
            _mm_shuffle_epi8(_mm_loadu_si128(reinterpret_cast<const __m128i*>(rows_.data())), bytes);
        const __m128i bits = _mm_shuffle_epi8(_mm_set1_epi64x(static_cast<long long>(0x8040201008040201)),
                                              _mm_srli_epi16(bytes, 4) & _mm_set1_epi8(15));
        return static_cast<unsigned>(_mm_movemask_epi8(_mm_cmpeq_epi8(rows & bits, _mm_setzero_si128())));
    }

    std::array<bool, 256> table_{};
    std::array<std::uint8_t, 16> rows_{};
};

inline constexpr CharSet digits{"0123456789"};
inline constexpr CharSet letters{"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"};
inline constexpr CharSet alphanumerics = letters.with("0123456789");
inline constexpr CharSet whitespace{" \t\r\n"};

}  // namespace mcdatad
