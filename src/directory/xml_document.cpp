#include "mcdatad/directory/xml_document.hpp"

#include <fmt/core.h>

#include <charconv>
#include <cmath>
#include <utility>

#include "mcdatad/base/text.hpp"
#include "mcdatad/base/text_file.hpp"
#include "mcdatad/directory/xml_syntax.hpp"

namespace mcdatad::directory {

XmlDocument::XmlDocument(std::filesystem::path file, const XmlName& root_name, Warnings& warnings)
    : file_(std::move(file)), text_(read_text_file(file_, declared_xml_encoding)), warnings_(warnings) {
    parse_xml(file_, text_, tree_);
    if (!root().is(root_name)) {
        root().fail(fmt::format("the root element must be '{}' in namespace '{}', not {} in namespace {}",
                                root_name.local, root_name.space, quote(root().local_name()),
                                quote(namespace_of(tree_.document_element()))));
    }
}

std::string_view XmlElement::local_name() const {
    return local_name_of(node_);
}

bool XmlElement::is(const XmlName& name) const {
    return local_name() == name.local && (name.space.empty() || namespace_of(node_) == name.space);
}

std::vector<XmlElement> XmlElement::children() const {
    std::vector<XmlElement> found;
    for (auto child = node_.first_child(); !child.empty(); child = child.next_sibling()) {
        if (child.type() == pugi::node_element) {
            found.emplace_back(*document_, child);
        }
    }
    return found;
}

std::vector<XmlElement> XmlElement::descendants(const XmlName& name) const {
    std::vector<XmlElement> found;
    for (const XmlElement& child : children()) {
        const std::vector<XmlElement> below = child.is(name) ? std::vector{child} : child.descendants(name);
        found.insert(found.end(), below.begin(), below.end());
    }
    return found;
}

void XmlElement::collect(const XmlName* step, const XmlName* end, std::vector<XmlElement>& found) const {
    if (step == end) {
        found.push_back(*this);
        return;
    }
    for (auto node = node_.first_child(); !node.empty(); node = node.next_sibling()) {
        const XmlElement child(*document_, node);
        const std::string_view name = child.local_name();
        if (name == "anyExt") {
            child.collect(step, end, found);
        } else if (name == step->local && child.is(*step)) {
            child.collect(step + 1, end, found);
        } else if (iequals(name, step->local)) {
            // A forgotten prefix must not switch a restriction off unseen.
            child.warn(
                fmt::format("'{}' is ignored; the element that is read is '{}'{}", name, step->local,
                            step->space.empty() ? "" : fmt::format(" in namespace '{}'", step->space)));
        }
    }
}

std::vector<XmlElement> XmlElement::all(XmlPath path) const {
    std::vector<XmlElement> found;
    collect(path.begin(), path.end(), found);
    return found;
}

std::optional<XmlElement> XmlElement::setting(XmlPath path) const {
    const std::vector<XmlElement> found = all(path);
    for (std::size_t i = 1; i < found.size(); ++i) {
        if (found[i].text() != found[0].text() || found[i].attribute("uri") != found[0].attribute("uri")) {
            found[i].fail(
                fmt::format("{} has another value on line {}", found[i].local_name(), found[0].line()));
        }
    }
    return found.empty() ? std::nullopt : std::optional(found.front());
}

std::string_view XmlElement::attribute(const char* name) const {
    return trim(node_.attribute(name).value());
}

Identity XmlElement::identity_in(const char* attribute_name) const {
    return checked_identity(attribute_name, attribute(attribute_name));
}

std::string XmlElement::text() const {
    std::string plain;
    for (auto child = node_.first_child(); !child.empty(); child = child.next_sibling()) {
        plain += child.value();
    }
    std::vector<XmlElement> wrappers = children();
    std::erase_if(wrappers, [](const XmlElement& child) {
        return child.local_name() == "display-name" || child.local_name() == "anyExt";
    });
    if (wrappers.size() + (trim(plain).empty() ? 0 : 1) > 1) {
        fail(fmt::format("{} holds more than one value", local_name()));
    }
    return wrappers.empty() ? std::string(trim(plain)) : wrappers.front().text();
}

Identity XmlElement::identity() const {
    return checked_identity({}, text());
}

Identity XmlElement::checked_identity(std::string_view attribute_name, std::string_view value) const {
    Identity parsed = identity_from(value);
    if (parsed.key.empty()) {
        fail(not_a_uri(
            fmt::format("{}{}{}", local_name(), attribute_name.empty() ? "" : "/@", attribute_name), value));
    }
    return parsed;
}

bool XmlElement::boolean() const {
    const std::string value = text();
    if (iequals(value, "true") || value == "1") {
        return true;
    }
    if (!iequals(value, "false") && value != "0") {
        fail(fmt::format("{} must be true or false, not {}", local_name(), quote(value)));
    }
    return false;
}

std::uint32_t XmlElement::number() const {
    const std::string value = text();
    std::string_view unsigned_value = value;
    skip(unsigned_value, "+");
    const auto parsed = parse_decimal(unsigned_value);
    if (!parsed) {
        fail(fmt::format("{} must be a whole number from 0 to {}, not {}", local_name(), UINT32_MAX,
                         quote(value)));
    }
    return *parsed;
}

std::uint32_t XmlElement::limit() const {
    const std::string value = text();
    return !value.empty() && digits.covers(value) && !parse_decimal(value) ? UINT32_MAX : number();
}

std::optional<std::uint32_t> lowest_limit(const std::vector<XmlElement>& elements) {
    std::optional<std::uint32_t> lowest;
    for (const XmlElement& element : elements) {
        lowest = std::min(lowest.value_or(UINT32_MAX), element.limit());
    }
    return lowest;
}

std::optional<bool> XmlElement::boolean(XmlPath path) const {
    const auto found = setting(path);
    return found ? std::optional(found->boolean()) : std::nullopt;
}

std::optional<std::uint32_t> XmlElement::number(XmlPath path) const {
    const auto found = setting(path);
    return found ? std::optional(found->number()) : std::nullopt;
}

std::optional<std::uint32_t> XmlElement::seconds(XmlPath path) const {
    static constexpr std::array<std::pair<char, double>, 7> units{
        {{'Y', 365 * 86400}, {'M', 30 * 86400}, {'D', 86400}, {'T', 0}, {'H', 3600}, {'M', 60}, {'S', 1}}};
    const auto element = setting(path);
    const std::string value = element ? element->text() : "";
    if (value.empty()) {
        return std::nullopt;
    }
    std::string_view rest = value;
    double total = 0;
    const bool is_marked = skip(rest, "P") && !rest.empty() && !rest.ends_with('T');
    for (const auto& [letter, length] : units) {
        const std::size_t size = digits.with(".").span(rest);
        double count = 0;
        if (length == 0 && !skip(rest, "T")) {
            break;
        }
        if (length != 0 && size > 0 && rest.substr(size).starts_with(letter) &&
            std::from_chars(rest.data(), rest.data() + size, count).ptr == rest.data() + size) {
            total += count * length;
            rest.remove_prefix(size + 1);
        }
    }
    if (!is_marked || !rest.empty()) {
        element->fail(
            fmt::format("{} is {}; expected a duration such as PT10M", element->local_name(), quote(value)));
    }
    return total > 0 && total < UINT32_MAX ? std::optional(static_cast<std::uint32_t>(std::ceil(total)))
                                           : std::nullopt;
}

std::size_t XmlElement::line() const {
    return line_at(document_->text_, static_cast<std::size_t>(node_.offset_debug()));
}

void XmlElement::fail(std::string_view cause) const {
    throw InputError(document_->file_, line(), cause);
}

void XmlElement::warn(std::string_view cause) const {
    document_->warnings_.add([&] { return located(document_->file_, line(), cause); });
}

}  // namespace mcdatad::directory
