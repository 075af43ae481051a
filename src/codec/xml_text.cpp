#include "mcdatad/codec/xml_text.hpp"

#include "mcdatad/base/text.hpp"

namespace mcdatad::codec {

void write_xml_text(Writer& out, std::string_view text) {
    // Line ends and tabs are escaped so that a reader does not normalise them.
    static constexpr CharSet special{"&<>\"\t\r\n"};
    while (!text.empty()) {
        std::size_t plain = 0;
        while (plain < text.size() && !special.has(text[plain])) {
            ++plain;
        }
        out << take(text, plain);
        if (skip(text, "&")) {
            out << "&amp;";
        } else if (skip(text, "<")) {
            out << "&lt;";
        } else if (skip(text, ">")) {
            out << "&gt;";
        } else if (!text.empty()) {
            (out << "&#").decimal(static_cast<unsigned char>(take(text, 1).front())) << ';';
        }
    }
}

}  // namespace mcdatad::codec
