#pragma once

#include <cstdint>
#include <filesystem>
#include <initializer_list>
#include <optional>
#include <pugixml.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "mcdatad/directory/identity.hpp"
#include "mcdatad/directory/warnings.hpp"

namespace mcdatad::directory {

struct XmlName {
    std::string_view space;  // empty matches any namespace
    std::string_view local;
};

struct XmlNamespace {
    std::string_view uri;

    constexpr XmlName operator()(std::string_view local) const { return {uri, local}; }
};

inline constexpr XmlNamespace any_namespace{};
inline constexpr XmlNamespace common_policy{"urn:ietf:params:xml:ns:common-policy"};

// Steps from parent to child. A step also looks inside anyExt, where later releases put their additions.
using XmlPath = std::initializer_list<XmlName>;

class XmlDocument;

// An element of a live document. Its readers throw InputError at the element that is at fault.
class XmlElement {
public:
    XmlElement(const XmlDocument& document, pugi::xml_node node) : document_(&document), node_(node) {}

    std::string_view local_name() const;
    bool is(const XmlName& name) const;

    std::vector<XmlElement> children() const;
    std::vector<XmlElement> descendants(const XmlName& name) const;
    std::vector<XmlElement> all(XmlPath path) const;
    // For a setting, which may be repeated only with the same value.
    std::optional<XmlElement> setting(XmlPath path) const;

    // Trimmed, and empty if absent.
    std::string_view attribute(const char* name) const;
    Identity identity_in(const char* attribute_name) const;

    // The trimmed value, whether plain or wrapped in another element such as uri-entry.
    std::string text() const;
    Identity identity() const;
    bool boolean() const;
    std::uint32_t number() const;
    // For a type with no upper bound, such as positiveInteger: a value beyond 32 bits limits nothing.
    std::uint32_t limit() const;

    std::optional<bool> boolean(XmlPath path) const;
    std::optional<std::uint32_t> number(XmlPath path) const;
    // A limit that is an xs:duration, rounded up. Nothing if it is empty, zero or beyond 32 bits.
    std::optional<std::uint32_t> seconds(XmlPath path) const;

    // Counts from the top of the file, so it is for messages and not for every element.
    std::size_t line() const;
    [[noreturn]] void fail(std::string_view cause) const;
    void warn(std::string_view cause) const;

private:
    void collect(const XmlName* step, const XmlName* end, std::vector<XmlElement>& found) const;
    Identity checked_identity(std::string_view attribute_name, std::string_view value) const;

    const XmlDocument* document_;
    pugi::xml_node node_;
};

// Nothing if there is no element.
std::optional<std::uint32_t> lowest_limit(const std::vector<XmlElement>& elements);

// A well-formed site document with the expected root. Throws InputError for any other.
class XmlDocument {
public:
    XmlDocument(std::filesystem::path file, const XmlName& root_name, Warnings& warnings);
    XmlDocument(const XmlDocument&) = delete;
    XmlDocument& operator=(const XmlDocument&) = delete;

    XmlElement root() const { return {*this, tree_.document_element()}; }

private:
    friend XmlElement;

    std::filesystem::path file_;
    std::string text_;  // the tree rewrites its own copy, so lines are counted here
    pugi::xml_document tree_;
    Warnings& warnings_;
};

}  // namespace mcdatad::directory
