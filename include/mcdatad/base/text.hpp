#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "mcdatad/base/bytes.hpp"
#include "mcdatad/base/char_set.hpp"

namespace mcdatad {

constexpr char to_lower(char c) {
    return c >= 'A' && c <= 'Z' ? static_cast<char>(c + ('a' - 'A')) : c;
}

[[gnu::noinline]] inline bool same_folded(std::string_view a, std::string_view b) {
    return std::ranges::equal(a, b, {}, to_lower, to_lower);
}

// Equality that ignores ASCII case.
[[gnu::always_inline]] inline bool iequals(std::string_view a, std::string_view b) {
    return a.size() == b.size() && (is_at(a.data(), b) || same_folded(a, b));
}

[[gnu::always_inline]] constexpr std::string_view trim_front(std::string_view text) {
    while (!text.empty() && whitespace.has(text.front())) [[unlikely]] {
        text.remove_prefix(1);
    }
    return text;
}

[[gnu::always_inline]] constexpr std::string_view trim(std::string_view text) {
    text = trim_front(text);
    while (!text.empty() && whitespace.has(text.back())) [[unlikely]] {
        text.remove_suffix(1);
    }
    return text;
}

// Removes the first `length` bytes from `text` and returns them.
[[gnu::always_inline]] constexpr std::string_view take(std::string_view& text, std::size_t length) {
    const std::string_view front(text.data(), std::min(length, text.size()));
    text.remove_prefix(front.size());
    return front;
}

// `text` from `offset`, which is within it, onwards.
[[gnu::always_inline]] constexpr std::string_view after(std::string_view text, std::size_t offset) {
    return {text.data() + offset, text.size() - offset};
}

// Removes `prefix` from `text` if it is there.
[[gnu::always_inline]] inline bool skip(std::string_view& text, std::string_view prefix) {
    if (!begins(text, prefix)) {
        return false;
    }
    text.remove_prefix(prefix.size());
    return true;
}

// Decimal digits and nothing else, with a value of at most `max`.
constexpr std::optional<std::uint32_t> parse_decimal(std::string_view text, std::uint32_t max = UINT32_MAX) {
    std::uint64_t value = 0;
    for (const char c : text) {
        value = value * 10 + static_cast<unsigned char>(c - '0');
        if (c < '0' || c > '9' || value > max) {
            return std::nullopt;
        }
    }
    return text.empty() ? std::nullopt : std::optional(static_cast<std::uint32_t>(value));
}

// The value of a hexadecimal digit, or -1.
constexpr int hex_value(char c) {
    if (c >= '0' && c <= '9') {
        return c - '0';
    }
    const char lower = to_lower(c);
    return lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

// Removes one well-formed UTF-8 sequence from the front of a non-empty `text`, or leaves it and fails.
std::optional<char32_t> take_code_point(std::string_view& text);

// `text` made safe for one line of a log or a terminal: control characters, backslashes and bytes that are
// not UTF-8 become escapes.
std::string printable(std::string_view text);

}  // namespace mcdatad
