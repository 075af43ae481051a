#pragma once

#include <string>
#include <string_view>

#include "mcdatad/base/writer.hpp"

namespace mcdatad::codec {

// Writes `text` so that it stays text in element content or a double-quoted attribute. It grows at most
// sixfold.
void write_xml_text(Writer& out, std::string_view text);
std::string xml_text(std::string_view text);

}  // namespace mcdatad::codec
