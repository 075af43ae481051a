#pragma once

#include "mcdatad/codec/xml_reader.hpp"

namespace mcdatad::codec {

// True if the element that `reader` has just started is marked as encrypted, or is XML Encryption's own.
inline bool starts_encrypted(const XmlReader& reader) {
    return (!reader.attributes().empty() && same(reader.attribute("type"), "Encrypted")) ||
           same(reader.name().space, "http://www.w3.org/2001/04/xmlenc#");
}

}  // namespace mcdatad::codec
