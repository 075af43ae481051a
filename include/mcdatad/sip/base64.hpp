#pragma once

#include <string_view>

#include "mcdatad/base/writer.hpp"

namespace mcdatad::sip {

// RFC 2045 6.8. White space is skipped and padding may be missing; any other stray character fails, since
// skipping it would pass on damaged data.
[[nodiscard]] bool decode_base64(std::string_view text, Writer& out);

}  // namespace mcdatad::sip
