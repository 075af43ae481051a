#include "mcdatad/sip/branch.hpp"

#include <tmmintrin.h>

#include <cstring>

#include "mcdatad/base/limits.hpp"
#include "mcdatad/base/text.hpp"
#include "mcdatad/sip/fields.hpp"

namespace mcdatad::sip {
namespace {

static_assert(limits::workers <= 64, "the core has six bits");

// Hexadecimal in SSSE3, since both directions run once for every copy.
__m128i to_hex(std::uint64_t value) {
    const __m128i bytes = _mm_cvtsi64_si128(static_cast<long long>(__builtin_bswap64(value)));
    const __m128i nibbles = _mm_unpacklo_epi8(_mm_srli_epi16(bytes, 4), bytes) & _mm_set1_epi8(15);
    return _mm_shuffle_epi8(_mm_loadu_si128(reinterpret_cast<const __m128i*>("0123456789abcdef")), nibbles);
}

// Sixteen lower-case digits.
std::optional<std::uint64_t> from_hex(const char* text) {
    const __m128i characters = _mm_loadu_si128(reinterpret_cast<const __m128i*>(text));
    const __m128i is_letter = _mm_cmpgt_epi8(characters, _mm_set1_epi8('9'));
    const __m128i nibbles = _mm_add_epi8(characters & _mm_set1_epi8(15), is_letter & _mm_set1_epi8(9));
    const __m128i pairs = _mm_maddubs_epi16(nibbles, _mm_set1_epi16(0x0110));
    const std::uint64_t value =
        __builtin_bswap64(static_cast<std::uint64_t>(_mm_cvtsi128_si64(_mm_packus_epi16(pairs, pairs))));
    const bool round_trips = _mm_movemask_epi8(_mm_cmpeq_epi8(to_hex(value), characters)) == 0xffff;
    return round_trips ? std::optional(value) : std::nullopt;
}

}  // namespace

Branch::Text Branch::text() const {
    Text out;
    const std::uint64_t place = std::uint64_t{core} << 26U | std::uint64_t{attempt} << 22U | slot;
    _mm_storel_epi64(reinterpret_cast<__m128i*>(out.place.data()), to_hex(place << 32U));
    _mm_storeu_si128(reinterpret_cast<__m128i*>(out.check.data()), to_hex(check));
    return out;
}

std::optional<Branch> Branch::parse(std::string_view text) {
    if (!skip(text, magic_cookie) || text.size() != text_size) {
        return std::nullopt;
    }
    const auto front = from_hex(text.data());
    const auto check = from_hex(text.data() + text_size - check_size);
    if (!front || !check) {
        return std::nullopt;
    }
    const auto place = static_cast<std::uint32_t>(*front >> 32U);
    return Branch{static_cast<std::uint8_t>(place >> 26U), static_cast<std::uint8_t>(place >> 22U & 15U),
                  place % max_slots, *check};
}

// RFC 3261 8.1.3.3: a response to our own request has exactly one Via.
std::optional<Branch> Branch::of(const Message& response) {
    std::string_view line = response.headers.first(Field::via);
    if (response.headers.repeats(Field::via)) {
        return std::nullopt;
    }
    const auto via = take_via(line);
    return via && line.empty() ? parse(via->branch) : std::nullopt;
}

}  // namespace mcdatad::sip
