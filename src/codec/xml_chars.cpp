#include "mcdatad/codec/xml_chars.hpp"

#include "mcdatad/base/text.hpp"

namespace mcdatad::codec {
namespace {

bool is_xml_char(char32_t point) {
    if (point < 0x20) {
        return point == '\t' || point == '\n' || point == '\r';
    }
    return point < 0xd800 || (point >= 0xe000 && point <= 0xfffd) || (point >= 0x10000 && point <= 0x10ffff);
}

void write_utf8(Writer& out, char32_t point) {
    if (point < 0x80) {
        out << static_cast<char>(point);
        return;
    }
    unsigned trailing = 1U + (point >= 0x800) + (point >= 0x10000);
    out << static_cast<char>(0xff80U >> trailing | point >> (6 * trailing));
    while (trailing-- > 0) {
        out << static_cast<char>(0x80U | (point >> (6 * trailing) & 0x3fU));
    }
}

// 0, which is no XML character, if malformed.
char32_t parse_code_point(std::string_view number) {
    const int base = skip(number, "x") ? 16 : 10;
    std::uint32_t point = 0;
    const auto [end, error] = std::from_chars(number.begin(), number.end(), point, base);
    return error == std::errc{} && end == number.end() ? point : 0;
}

}  // namespace

bool has_only_xml_chars(std::string_view document) {
    static constexpr CharSet plain = alphanumerics.with(" \t\r\n!\"#$%&'()*+,-./:;<=>?@[\\]^_`{|}~");
    while (!(document = after(document, plain.long_span(document))).empty()) {
        if (!is_xml_char(take_code_point(document).value_or(0))) {
            return false;
        }
    }
    return true;
}

bool decode_reference(std::string_view& text, Writer& out) {
    static constexpr std::pair<std::string_view, char> entities[] = {
        {"amp;", '&'}, {"lt;", '<'}, {"gt;", '>'}, {"quot;", '"'}, {"apos;", '\''}};
    for (const auto& [name, character] : entities) {
        if (skip(text, name)) {
            out << character;
            return true;
        }
    }
    if (!skip(text, "#")) {
        return false;
    }
    const char32_t point = parse_code_point(take(text, alphanumerics.span(text)));
    if (!skip(text, ";") || !is_xml_char(point)) {
        return false;
    }
    write_utf8(out, point);
    return true;
}

}  // namespace mcdatad::codec
