#pragma once

#include <string_view>

#include "mcdatad/base/writer.hpp"

namespace mcdatad::codec {

// True if `document` is UTF-8 and holds only characters that XML 1.0 2.2 allows.
bool has_only_xml_chars(std::string_view document);

// Removes a character reference or one of the five predefined entities from the front of `text`, which starts
// after the ampersand, and writes what it stands for.
[[nodiscard]] bool decode_reference(std::string_view& text, Writer& out);

}  // namespace mcdatad::codec
