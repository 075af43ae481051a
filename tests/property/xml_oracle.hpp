#pragma once

#include <string_view>

// Checks of the XML codecs that hold for any input. Expat judges well-formedness, which pugixml does not
// check.
namespace mcdatad::testing_support {

// XmlReader and Expat give the same events or both refuse, apart from the reader's stated limits.
void check_xml_reader(std::string_view document);

// If `document` is accepted, what is written from it is well-formed, holds no access token element, and reads
// back the same.
void check_mcdata_info_rewrite(std::string_view document);

void require_no_token_element(std::string_view written);

}  // namespace mcdatad::testing_support
