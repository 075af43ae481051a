#pragma once

#include <optional>
#include <string>
#include <string_view>

// Base64 with the URL alphabet and no padding (RFC 7515 2).
namespace mcdatad::identity {

std::string encode_base64url(std::string_view bytes);

// Accepts only what the encoder would write.
std::optional<std::string> decode_base64url(std::string_view text);

}  // namespace mcdatad::identity
