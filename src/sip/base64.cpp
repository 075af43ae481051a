#include "mcdatad/sip/base64.hpp"

#include "mcdatad/base/text.hpp"

namespace mcdatad::sip {

bool decode_base64(std::string_view text, Writer& out) {
    static constexpr auto values = [] {
        constexpr std::string_view alphabet =
            "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
        std::array<std::uint8_t, 256> table{};
        table.fill(UINT8_MAX);
        for (std::size_t value = 0; value < alphabet.size(); ++value) {
            table[static_cast<unsigned char>(alphabet[value])] = static_cast<std::uint8_t>(value);
        }
        return table;
    }();
    static constexpr CharSet padding = whitespace.with("=");

    unsigned bits = 0;
    unsigned held = 0;
    for (const char c : take(text, text.find('='))) {
        const std::uint8_t value = values[static_cast<unsigned char>(c)];
        if (value == UINT8_MAX) {
            if (!whitespace.has(c)) {
                return false;
            }
            continue;
        }
        bits = bits << 6U | value;
        held += 6;
        if (held >= 8) {
            held -= 8;
            out << static_cast<char>(bits >> held);
        }
    }
    return held < 6 && padding.covers(text) && !out.overflowed();
}

}  // namespace mcdatad::sip
