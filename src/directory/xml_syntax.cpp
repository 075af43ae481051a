#include "mcdatad/directory/xml_syntax.hpp"

#include <fmt/core.h>

#include <charconv>
#include <string>

#include "mcdatad/base/input_error.hpp"
#include "mcdatad/base/text.hpp"
#include "mcdatad/base/text_file.hpp"
#include "mcdatad/directory/identity.hpp"

namespace mcdatad::directory {
namespace {

constexpr std::size_t npos = std::string_view::npos;

std::string_view prefix_of(std::string_view name) {
    const std::size_t colon = name.find(':');
    return name.substr(0, colon == npos ? 0 : colon);
}

std::string_view resolve(pugi::xml_node element, std::string_view prefix) {
    if (prefix == "xml") {
        return "http://www.w3.org/XML/1998/namespace";
    }
    for (; !element.empty(); element = element.parent()) {
        for (auto attribute = element.first_attribute(); !attribute.empty();
             attribute = attribute.next_attribute()) {
            std::string_view name = attribute.name();
            if (skip(name, prefix.empty() ? "xmlns" : "xmlns:") && name == prefix) {
                return attribute.value();
            }
        }
    }
    return {};
}

// XML 1.0, 2.2
bool is_xml_character(std::uint32_t point) {
    return (point >= 0x20 && point <= 0xd7ff) || point == '\t' || point == '\n' || point == '\r' ||
           (point >= 0xe000 && point <= 0xfffd) || (point >= 0x10000 && point <= 0x10ffff);
}

// What may stand between '&' and ';' in a document with no DTD (XML 1.0, 4.1 and 4.6).
bool is_reference(std::string_view name) {
    if (!skip(name, "#")) {
        return name == "amp" || name == "lt" || name == "gt" || name == "quot" || name == "apos";
    }
    const int base = skip(name, "x") ? 16 : 10;
    std::uint32_t point = 0;
    const char* end = name.data() + name.size();
    return std::from_chars(name.data(), end, point, base).ptr == end && is_xml_character(point);
}

// Checks a parsed tree against the text it came from, in which references are still unexpanded.
class SyntaxCheck {
public:
    SyntaxCheck(const std::filesystem::path& file, std::string_view text) : file_(file), text_(text) {}

    [[noreturn]] void fail(std::size_t offset, std::string_view cause) const {
        throw InputError(file_, line_at(text_, offset), fmt::format("malformed XML: {}", cause));
    }

    void characters() const {
        for (std::size_t at = 0; at < text_.size(); ++at) {
            const auto byte = static_cast<unsigned char>(text_[at]);
            if (byte < 0x20 && !is_xml_character(byte)) {
                fail(at, fmt::format("control character 0x{:02x}", byte));
            }
        }
    }

    void document(const pugi::xml_document& tree) const {
        for (const pugi::xml_node node : tree.children()) {
            if (node.type() == pugi::node_doctype) {
                throw InputError(file_, line_at(text_, offset_of(node)), "a DOCTYPE is not allowed");
            }
            if (node.type() != pugi::node_element) {
                const std::size_t start = offset_of(node);
                fail(start + whitespace.span(text_.substr(start)), "text outside the root element");
            }
            if (node != tree.document_element()) {
                fail(offset_of(node), "a second root element");
            }
            element(node, 1);
        }
        if (tree.document_element().empty()) {
            fail(0, "no root element");
        }
    }

private:
    static std::size_t offset_of(pugi::xml_node node) {
        return static_cast<std::size_t>(node.offset_debug());
    }

    void element(pugi::xml_node node, std::size_t depth) const {
        if (depth > site_xml_depth) {
            fail(offset_of(node), fmt::format("elements are nested more than {} deep", site_xml_depth));
        }
        attributes(node);
        declared(node, prefix_of(node.name()));
        for (auto child = node.first_child(); !child.empty(); child = child.next_sibling()) {
            if (child.type() == pugi::node_element) {
                element(child, depth + 1);
            } else if (child.type() == pugi::node_pcdata) {
                references(offset_of(child), text_.find('<', offset_of(child)));
            }
        }
    }

    void attributes(pugi::xml_node node) const {
        const std::size_t start = offset_of(node);
        std::size_t at = start;
        std::size_t count = 0;
        for (auto attribute = node.first_attribute(); !attribute.empty();
             attribute = attribute.next_attribute()) {
            if (++count > site_xml_attributes) {
                fail(start, fmt::format("more than {} attributes on one element", site_xml_attributes));
            }
            const std::size_t open = text_.find_first_of("\"'", at);
            const std::size_t close = text_.find(text_[open], open + 1);
            if (text_.substr(open, close - open).find('<') != npos) {
                fail(open, "'<' in an attribute value; is a quotation mark missing?");
            }
            references(open, close);
            if (node.attribute(attribute.name()) != attribute) {
                fail(open, fmt::format("attribute {} appears twice", quote(attribute.name())));
            }
            if (const std::string_view prefix = prefix_of(attribute.name()); prefix != "xmlns") {
                declared(node, prefix);
            }
            at = close + 1;
        }
    }

    void declared(pugi::xml_node node, std::string_view prefix) const {
        if (!prefix.empty() && resolve(node, prefix).empty()) {
            fail(offset_of(node), fmt::format("namespace prefix {} is not declared", quote(prefix)));
        }
    }

    void references(std::size_t from, std::size_t to) const {
        const std::string_view text = text_.substr(0, to);
        for (std::size_t at = text.find('&', from); at != npos; at = text.find('&', at + 1)) {
            const std::size_t end = text.find(';', at);
            if (end == npos) {
                fail(at, "a bare '&'; write it as &amp;");
            }
            if (!is_reference(text.substr(at + 1, end - at - 1))) {
                fail(at, fmt::format("unknown reference {}", quote(text.substr(at, end + 1 - at))));
            }
        }
    }

    const std::filesystem::path& file_;
    std::string_view text_;
};

}  // namespace

std::string_view declared_xml_encoding(std::string_view bytes) {
    bytes = trim_front(bytes);
    if (!skip(bytes, "<?xml")) {
        return {};
    }
    std::string_view declaration = bytes.substr(0, bytes.find('>'));
    take(declaration, declaration.find("encoding"));
    take(declaration, declaration.find_first_of("\"'"));
    take(declaration, 1);
    const std::string_view name = take(declaration, declaration.find_first_of("\"'"));
    // A declaration that can be read byte by byte is not in UTF-16: an editor has saved the file as UTF-8.
    return iequals(name.substr(0, 6), "UTF-16") ? std::string_view() : name;
}

void parse_xml(const std::filesystem::path& file, std::string_view text, pugi::xml_document& tree) {
    const SyntaxCheck check(file, text);
    check.characters();
    // As a fragment, so that whatever stands beside the root is kept and can be refused.
    const pugi::xml_parse_result result = tree.load_buffer(
        text.data(), text.size(), pugi::parse_default | pugi::parse_doctype | pugi::parse_fragment,
        pugi::encoding_utf8);
    if (!result) {
        std::string cause = result.description();
        cause.front() = to_lower(cause.front());
        check.fail(static_cast<std::size_t>(result.offset), cause);
    }
    check.document(tree);
}

std::string_view local_name_of(pugi::xml_node element) {
    const std::string_view name = element.name();
    const std::size_t colon = name.find(':');
    return colon == npos ? name : name.substr(colon + 1);
}

std::string_view namespace_of(pugi::xml_node element) {
    return resolve(element, prefix_of(element.name()));
}

}  // namespace mcdatad::directory
