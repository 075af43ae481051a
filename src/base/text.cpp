#include "mcdatad/base/text.hpp"

#include <fmt/core.h>

#include <bit>

namespace mcdatad {

std::optional<char32_t> take_code_point(std::string_view& text) {
    const auto lead = static_cast<unsigned char>(text.front());
    const auto length = static_cast<unsigned>(std::countl_one(lead));
    if (length == 0) {
        text.remove_prefix(1);
        return lead;
    }
    if (length < 2 || length > 4 || length > text.size()) {
        return std::nullopt;
    }
    char32_t point = lead & (0x7fU >> length);
    for (const char c : text.substr(1, length - 1)) {
        const auto byte = static_cast<unsigned char>(c);
        if ((byte & 0xc0U) != 0x80U) {
            return std::nullopt;
        }
        point = point << 6U | (byte & 0x3fU);
    }
    constexpr std::array<char32_t, 5> smallest{0, 0, 0x80, 0x800, 0x10000};
    if (point < smallest[length] || point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff)) {
        return std::nullopt;
    }
    text.remove_prefix(length);
    return point;
}

namespace {

bool steers_display(char32_t point) {
    const bool control = point < 0x20 || (point >= 0x7f && point < 0xa0);
    const bool separator_or_bidi =
        (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);
    return control || separator_or_bidi;
}

}  // namespace

std::string printable(std::string_view text) {
    std::string out;
    while (!text.empty()) {
        std::string_view rest = text;
        const auto point = take_code_point(rest);
        const std::string_view bytes = take(text, point ? text.size() - rest.size() : 1);
        if (point == U'\\') {
            out += "\\\\";
        } else if (point && !steers_display(*point)) {
            out += bytes;
        } else {
            for (const char c : bytes) {
                out += fmt::format("\\x{:02x}", static_cast<unsigned char>(c));
            }
        }
    }
    return out;
}

}  // namespace mcdatad
