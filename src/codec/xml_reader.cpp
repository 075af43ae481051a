#include "mcdatad/codec/xml_reader.hpp"

#include <algorithm>

#include "mcdatad/base/scan.hpp"
#include "mcdatad/base/text.hpp"
#include "mcdatad/codec/xml_chars.hpp"

namespace mcdatad::codec {
namespace {

// Names are held to ASCII, as all of MCData's are, so that one we pass on is sure to be a name.
constexpr CharSet name_starts = letters.with("_");
constexpr CharSet name_chars = alphanumerics.with("_-.");

[[gnu::always_inline]] inline std::string_view take_plain_name(std::string_view& text) {
    return !text.empty() && name_starts.has(text.front()) ? take(text, name_chars.long_span(text))
                                                          : std::string_view{};
}

// Until it is resolved, `space` holds the prefix. `local` is empty if no name is there.
[[gnu::always_inline]] inline XmlName take_name(std::string_view& text) {
    const std::string_view first = take_plain_name(text);
    return !first.empty() && skip(text, ":") ? XmlName{first, take_plain_name(text)} : XmlName{{}, first};
}

// XML 1.0 2.11
void write_normalised(Writer& out, std::string_view text) {
    while (!text.empty()) {
        out << take(text, text.find('\r'));
        if (skip(text, "\r\n") || skip(text, "\r")) {
            out << '\n';
        }
    }
}

// Senders often leave a blank line before the declaration. One that does not end is left where it is.
void skip_declaration(std::string_view& text) {
    std::string_view rest = trim_front(text);
    if (skip(rest, "<?xml") && whitespace.span(rest) > 0) {
        take(rest, rest.find("?>"));
        text = skip(rest, "?>") ? rest : text;
    }
}

bool starts_with_tag(std::string_view text) {
    return text.size() >= 2 && text[0] == '<' && text[1] != '!' && text[1] != '?';
}

}  // namespace

XmlReader::XmlReader(std::string_view document, Writer& scratch) : rest_(document), scratch_(scratch) {
    skip(rest_, "\xef\xbb\xbf");
    if (!has_only_xml_chars(rest_)) {
        fault_ = "XML is not UTF-8 text";
    }
    skip_declaration(rest_);
}

std::string_view XmlReader::attribute(std::string_view local) const {
    for (const XmlAttribute& attribute : attributes_) {
        if (attribute.name.space.empty() && same(attribute.name.local, local)) {
            return attribute.value;
        }
    }
    return {};
}

XmlReader::Event XmlReader::fail(Fault fault) {
    fault_.note(fault);
    return Event::done;
}

XmlReader::Event XmlReader::next() {
    if (fault_) {
        return Event::done;
    }
    if (self_closed_) {
        self_closed_ = false;
        return close_element();
    }
    if (open_.empty()) {
        return next_outside_root();
    }
    if (!starts_with_tag(rest_)) {
        return read_text();
    }
    return rest_[1] == '/' ? read_end_tag() : read_start_tag();
}

XmlReader::Event XmlReader::next_outside_root() {
    do {
        rest_ = trim_front(rest_);
    } while (!rest_.empty() && !starts_with_tag(rest_) && skip_comment_or_instruction());
    if (begins(rest_, "<!DOCTYPE")) {
        return fail("XML with a DOCTYPE is refused");
    }
    if (root_seen_) {
        return rest_.empty() && !scratch_.overflowed() ? Event::done
                                                       : fail("Content after the XML root element");
    }
    root_seen_ = true;
    return starts_with_tag(rest_) ? read_start_tag() : fail("XML has no root element");
}

// Leaves one that is malformed where it is, for the caller to trip over.
bool XmlReader::skip_comment_or_instruction() {
    std::string_view rest = rest_;
    bool skipped = false;
    if (skip(rest, "<!--")) {
        take(rest, rest.find("--"));
        skipped = skip(rest, "-->");
    } else if (skip(rest, "<?")) {
        // XML 1.0 2.6: white space ends the target, and "xml" is kept for the declaration.
        const std::string_view target = take_plain_name(rest);
        const std::string_view data = take(rest, rest.find("?>"));
        skipped = !target.empty() && (data.empty() || whitespace.has(data.front())) &&
                  !iequals(target, "xml") && skip(rest, "?>");
    }
    if (skipped) {
        rest_ = rest;
    }
    return skipped;
}

XmlReader::Event XmlReader::read_start_tag() {
    std::string_view rest = after(rest_, 1);
    name_ = take_name(rest);
    const std::string_view tag(rest_.data() + 1, rest.data());
    rest_ = rest;
    if (name_.local.empty()) {
        return fail("Malformed XML tag");
    }
    if (open_.full()) {
        return fail("XML is nested too deeply");
    }
    const std::size_t bindings_outside = bindings_.size();
    attributes_.clear();
    // Most tags have neither prefix nor attributes, and follow a parent with no prefix.
    if (name_.space.empty() && !open_.empty() && open_.back().tag.size() == open_.back().name.local.size() &&
        skip(rest_, ">")) {
        name_.space = open_.back().name.space;
        open_.push_back({tag, name_, bindings_outside});
        return Event::start;
    }
    while (!skip(rest_, ">")) {
        const bool spaced = !take(rest_, whitespace.span(rest_)).empty();
        if (begins(rest_, "/>")) {
            self_closed_ = true;
            rest_.remove_prefix(1);
        } else if (!rest_.starts_with('>')) {
            if (const Fault fault = spaced ? read_attribute() : "Malformed XML tag") {
                return fail(fault);
            }
        }
    }
    for (std::size_t i = bindings_outside; i < bindings_.size(); ++i) {
        for (std::size_t j = bindings_outside; j < i; ++j) {
            if (bindings_[i].prefix == bindings_[j].prefix) {
                return fail("Repeated XML attribute");
            }
        }
    }
    if (const Fault fault = resolve(name_) ? resolve_attributes() : "Undeclared XML prefix") {
        return fail(fault);
    }
    open_.push_back({tag, name_, bindings_outside});
    return Event::start;
}

Fault XmlReader::read_attribute() {
    XmlAttribute attribute{take_name(rest_), {}};
    rest_ = trim_front(rest_);
    if (attribute.name.local.empty() || !skip(rest_, "=")) {
        return "Malformed XML attribute";
    }
    rest_ = trim_front(rest_);
    if (const Fault fault = read_attribute_value(attribute.value)) {
        return fault;
    }
    const bool declares_default = attribute.name.space.empty() && same(attribute.name.local, "xmlns");
    if (!declares_default && attribute.name.space != "xmlns") {
        if (attributes_.full()) {
            return "Too many XML attributes";
        }
        attributes_.push_back(attribute);
        return {};
    }
    // Namespaces in XML 1.0, 3: the reserved names and prefixes cannot be rebound.
    const std::string_view prefix = declares_default ? std::string_view{} : attribute.name.local;
    if ((!declares_default && attribute.value.empty()) || prefix == "xmlns" ||
        (prefix == "xml") != (attribute.value == xml_namespace) ||
        attribute.value == "http://www.w3.org/2000/xmlns/") {
        return "Malformed XML namespace declaration";
    }
    if (bindings_.full()) {
        return "Too many XML namespaces";
    }
    bindings_.push_back({prefix, attribute.value});
    return {};
}

// XML 1.0 3.3.3
Fault XmlReader::read_attribute_value(std::string_view& value) {
    const char quote = rest_.empty() ? '\0' : take(rest_, 1).front();
    std::string_view raw = take(rest_, quote == '\'' ? find_any<'\''>(rest_) : find_any<'"'>(rest_));
    if ((quote != '\'' && quote != '"') || take(rest_, 1).empty()) {
        return "Malformed XML attribute";
    }
    const auto take_plain = [&raw] { return take(raw, find_any<'&', '<', '\t', '\r', '\n'>(raw)); };
    value = take_plain();
    if (raw.empty()) {
        return {};
    }
    const std::size_t start = scratch_.size();
    for (scratch_ << value; !raw.empty(); scratch_ << take_plain()) {
        if (skip(raw, "\r\n") || skip(raw, "\r") || skip(raw, "\n") || skip(raw, "\t")) {
            scratch_ << ' ';
        } else if (!skip(raw, "&") || !decode_reference(raw, scratch_)) {
            return "Malformed XML attribute";
        }
    }
    value = scratch_.view(start);
    return {};
}

Fault XmlReader::resolve_attributes() {
    for (XmlAttribute& attribute : attributes_) {
        if (!attribute.name.space.empty() && !resolve(attribute.name)) {
            return "Undeclared XML prefix";
        }
        const auto same_name = [&](const XmlAttribute& earlier) {
            return earlier.name.local == attribute.name.local && earlier.name.space == attribute.name.space;
        };
        if (std::any_of(attributes_.begin(), &attribute, same_name)) {
            return "Repeated XML attribute";
        }
    }
    return {};
}

bool XmlReader::resolve(XmlName& name) const {
    for (std::size_t i = bindings_.size(); i-- > 0;) {
        if (same(bindings_[i].prefix, name.space)) {
            name.space = bindings_[i].space;
            return true;
        }
    }
    if (name.space == "xml") {
        name.space = xml_namespace;
        return true;
    }
    return name.space.empty();
}

XmlReader::Event XmlReader::read_end_tag() {
    std::string_view rest = after(rest_, 2);
    const bool matches = skip(rest, open_.back().tag);
    rest_ = trim_front(rest);
    return matches && skip(rest_, ">") ? close_element() : fail("Mismatched XML end tag");
}

XmlReader::Event XmlReader::close_element() {
    name_ = open_.back().name;
    bindings_.truncate(open_.back().bindings_outside);
    open_.truncate(open_.size() - 1);
    return Event::end;
}

XmlReader::Event XmlReader::read_text() {
    const auto take_plain = [this] { return take(rest_, find_any<'<', '&', '\r', ']'>(rest_)); };
    text_ = take_plain();
    if (starts_with_tag(rest_)) {
        return Event::text;
    }
    const std::size_t start = scratch_.size();
    for (scratch_ << text_; !starts_with_tag(rest_); scratch_ << take_plain()) {
        if (skip(rest_, "&")) {
            if (!decode_reference(rest_, scratch_)) {
                return fail("Malformed XML reference");
            }
        } else if (skip(rest_, "\r\n") || skip(rest_, "\r")) {
            scratch_ << '\n';
        } else if (!begins(rest_, "]]>") && skip(rest_, "]")) {
            scratch_ << ']';
        } else if (skip(rest_, "<![CDATA[")) {
            write_normalised(scratch_, take(rest_, rest_.find("]]>")));
            skip(rest_, "]]>");
        } else if (!skip_comment_or_instruction()) {
            return fail(rest_.empty() ? Fault("XML ends too early") : Fault("Malformed XML content"));
        }
    }
    text_ = scratch_.view(start);
    return Event::text;
}

}  // namespace mcdatad::codec
