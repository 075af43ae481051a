#include "mcdatad/codec/xml_text.hpp"

#include "mcdatad/base/scan.hpp"
#include "mcdatad/base/text.hpp"

namespace mcdatad::codec {

void write_xml_text(Writer& out, std::string_view text) {
    // Line ends and tabs are escaped so that a reader does not normalise them.
    while (!text.empty()) {
        out << take(text, find_any<'&', '<', '>', '"', '\t', '\r', '\n'>(text));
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

std::string xml_text(std::string_view text) {
    Scratch out(6 * text.size());
    write_xml_text(out, text);
    return std::string(out.view());
}

}  // namespace mcdatad::codec
