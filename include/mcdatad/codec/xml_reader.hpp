#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "mcdatad/base/fault.hpp"
#include "mcdatad/base/limits.hpp"
#include "mcdatad/base/small_list.hpp"
#include "mcdatad/base/writer.hpp"

namespace mcdatad::codec {

inline constexpr std::string_view xml_namespace = "http://www.w3.org/XML/1998/namespace";

struct XmlName {
    std::string_view space;  // the namespace's URI, whatever prefix stood for it
    std::string_view local;
};

struct XmlAttribute {
    XmlName name;
    std::string_view value;
};

// A pull parser for UTF-8 XML with namespaces that never allocates. It checks well-formedness and refuses a
// DOCTYPE, so it knows no entities but XML's own. The XML declaration is skipped unread, and names must be
// ASCII. Views last as long as the document and `scratch`, which needs as much room as the document.
class XmlReader {
public:
    enum class Event : std::uint8_t { start, end, text, done };

    XmlReader(std::string_view document, Writer& scratch);

    // Gives `done` from the end of the document or the first fault onwards.
    Event next();
    Fault fault() const { return fault_; }

    // The number of open elements: at `start` it counts the new one, at `end` no longer the closed one.
    std::size_t depth() const { return open_.size(); }
    // At `start` and `end`.
    const XmlName& name() const { return name_; }
    // At `start`, without namespace declarations.
    std::span<const XmlAttribute> attributes() const { return {attributes_.begin(), attributes_.size()}; }
    // The value of an attribute that has no namespace, or empty.
    std::string_view attribute(std::string_view local) const;
    // At `text`: everything between two tags, with references and CDATA resolved and comments left out.
    std::string_view text() const { return text_; }

private:
    struct Binding {
        std::string_view prefix;
        std::string_view space;
    };
    struct Open {
        std::string_view tag;
        XmlName name;
        std::size_t bindings_outside;
    };

    Event fail(Fault fault);
    Event next_outside_root();
    Event read_start_tag();
    Event read_end_tag();
    Event close_element();
    Event read_text();
    Fault read_attribute();
    Fault read_attribute_value(std::string_view& value);
    Fault resolve_attributes();
    bool resolve(XmlName& name) const;
    bool skip_comment_or_instruction();

    std::string_view rest_;
    Writer& scratch_;
    Fault fault_;
    bool root_seen_ = false;
    bool self_closed_ = false;
    XmlName name_;
    std::string_view text_;
    SmallList<XmlAttribute, limits::xml_attributes> attributes_;
    SmallList<Open, limits::xml_depth> open_;
    SmallList<Binding, limits::xml_namespaces> bindings_;
};

}  // namespace mcdatad::codec
