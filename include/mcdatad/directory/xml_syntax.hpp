#pragma once

#include <cstddef>
#include <filesystem>
#include <pugixml.hpp>
#include <string_view>

namespace mcdatad::directory {

inline constexpr std::size_t site_xml_depth = 64;
inline constexpr std::size_t site_xml_attributes = 64;  // on one element

// The encoding that an XML declaration names, if the bytes can be in it.
std::string_view declared_xml_encoding(std::string_view bytes);

// Parses UTF-8 `text` into `tree` and adds the checks that pugixml leaves out: one root, no DOCTYPE, legal
// characters and references, distinct attributes and declared prefixes. Throws InputError.
void parse_xml(const std::filesystem::path& file, std::string_view text, pugi::xml_document& tree);

std::string_view local_name_of(pugi::xml_node element);
// Empty for an element in no namespace.
std::string_view namespace_of(pugi::xml_node element);

}  // namespace mcdatad::directory
