#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace mcdatad {

// A set of bytes with a one-load membership test.
class CharSet {
public:
    constexpr explicit CharSet(std::string_view members) { add(members); }

    constexpr CharSet with(std::string_view members) const {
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
    constexpr bool covers(std::string_view text) const { return span(text) == text.size(); }

private:
    constexpr void add(std::string_view members) {
        for (const char c : members) {
            table_[static_cast<unsigned char>(c)] = true;
        }
    }

    std::array<bool, 256> table_{};
};

inline constexpr CharSet digits{"0123456789"};
inline constexpr CharSet letters{"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"};
inline constexpr CharSet alphanumerics = letters.with("0123456789");
inline constexpr CharSet whitespace{" \t\r\n"};

constexpr char to_lower(char c) {
    return c >= 'A' && c <= 'Z' ? static_cast<char>(c + ('a' - 'A')) : c;
}

// Equality that ignores ASCII case.
constexpr bool iequals(std::string_view a, std::string_view b) {
    if (a.size() != b.size()) {
        return false;
    }
    if (a == b) {
        return true;
    }
    for (std::size_t i = 0; i < a.size(); ++i) {
        if (to_lower(a[i]) != to_lower(b[i])) {
            return false;
        }
    }
    return true;
}

constexpr std::string_view trim_front(std::string_view text) {
    text.remove_prefix(whitespace.span(text));
    return text;
}

constexpr std::string_view trim(std::string_view text) {
    text = trim_front(text);
    while (!text.empty() && whitespace.has(text.back())) {
        text.remove_suffix(1);
    }
    return text;
}

// Removes the first `length` bytes from `text` and returns them.
constexpr std::string_view take(std::string_view& text, std::size_t length) {
    const std::string_view front = text.substr(0, length);
    text.remove_prefix(front.size());
    return front;
}

// Removes `prefix` from `text` if it is there.
constexpr bool skip(std::string_view& text, std::string_view prefix) {
    if (!text.starts_with(prefix)) {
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
