#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "mcdatad/codec/binary_messages.hpp"

namespace mcdatad::client {

// Version 4 (RFC 4122 4.4).
codec::Uuid random_uuid();
// The 8-4-4-4-12 form, with or without "urn:uuid:".
std::optional<codec::Uuid> parse_uuid(std::string_view text);
std::string uuid_text(const codec::Uuid& uuid);

// The same for each run: the version 5 UUID of the identity as a URL (RFC 4122 4.3), as a URN.
std::string client_id_for(std::string_view identity);

// For a tag, a branch or a Call-ID.
std::string random_token();

// Throws std::invalid_argument, naming `what`, unless `text` is a URI that is safe in a start line, between
// angle brackets and in XML.
void require_uri(std::string_view what, std::string_view text);

}  // namespace mcdatad::client
