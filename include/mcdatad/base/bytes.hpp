#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>

// Copying and comparing the short runs that SIP is made of, where a call to the C library costs more than the
// work. A run is covered by two words that may overlap.
namespace mcdatad {

namespace detail {

template <std::size_t Word>
[[gnu::always_inline]] inline void copy_ends(char* out, const char* in, std::size_t size) {
    std::memcpy(out, in, Word);
    std::memcpy(out + size - Word, in + size - Word, Word);
}

template <std::size_t Word>
[[gnu::always_inline]] inline bool same_ends(const char* a, const char* b, std::size_t size) {
    return std::memcmp(a, b, Word) == 0 && std::memcmp(a + size - Word, b + size - Word, Word) == 0;
}

// Hides what is known of a size, from which GCC would choose a slow `rep movs`.
[[gnu::always_inline]] inline std::size_t opaque(std::size_t size) {
    asm("" : "+r"(size));
    return size;
}

}  // namespace detail

// Returns the end of the copy.
[[gnu::always_inline]] inline char* put(char* out, std::string_view text) {
    if (__builtin_constant_p(text.size())) {
        return text.empty() ? out
                            : static_cast<char*>(std::memcpy(out, text.data(), text.size())) + text.size();
    }
    const std::size_t size = text.size();
    if (size - 16 <= 16) {
        detail::copy_ends<16>(out, text.data(), size);
    } else if (size - 8 < 8) {
        detail::copy_ends<8>(out, text.data(), size);
    } else if (size > 0) {
        std::memcpy(out, text.data(), detail::opaque(size));
    }
    return out + size;
}

// Whether `text` is at `at`, where there are at least as many bytes.
[[gnu::always_inline]] inline bool is_at(const char* at, std::string_view text) {
    if (__builtin_constant_p(text.size())) {
        return text.empty() || std::memcmp(at, text.data(), text.size()) == 0;
    }
    const std::size_t size = text.size();
    if (size >= 8) {
        return size <= 16   ? detail::same_ends<8>(at, text.data(), size)
               : size <= 32 ? detail::same_ends<16>(at, text.data(), size)
                            : std::memcmp(at, text.data(), size) == 0;
    }
    if (size >= 2) {
        return size >= 4 ? detail::same_ends<4>(at, text.data(), size)
                         : detail::same_ends<2>(at, text.data(), size);
    }
    return size == 0 || *at == text.front();
}

[[gnu::always_inline]] inline bool same(std::string_view a, std::string_view b) {
    return a.size() == b.size() && is_at(a.data(), b);
}

[[gnu::always_inline]] inline bool begins(std::string_view text, std::string_view prefix) {
    return text.size() >= prefix.size() && is_at(text.data(), prefix);
}

}  // namespace mcdatad
