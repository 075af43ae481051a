#pragma once

#include <emmintrin.h>

#include <bit>
#include <string_view>

namespace mcdatad {

// The offset of the first byte of `text` that is one of `Wanted`, or its size. Inline SSE2, because SIP's
// lines are so short that a call to the C library costs more than the search.
template <char... Wanted>
[[gnu::always_inline]] inline std::size_t find_any(std::string_view text) {
    constexpr std::size_t width = sizeof(__m128i);
    const auto matches = [text](std::size_t at) {
        const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(text.data() + at));
        return static_cast<unsigned>(_mm_movemask_epi8((_mm_cmpeq_epi8(bytes, _mm_set1_epi8(Wanted)) | ...)));
    };
    std::size_t at = 0;
    if (text.size() < width) {
        while (at < text.size() && ((text[at] != Wanted) && ...)) {
            ++at;
        }
        return at;
    }
    for (; at + width < text.size(); at += width) {
        if (const unsigned found = matches(at); found != 0) {
            return at + static_cast<std::size_t>(std::countr_zero(found));
        }
    }
    const std::size_t last = text.size() - width;
    return last + static_cast<std::size_t>(std::countr_zero(matches(last) | 1U << width));
}

}  // namespace mcdatad
