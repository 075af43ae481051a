#pragma once

#include <string>
#include <string_view>

namespace mcdatad::directory {

struct Identity {
    std::string text;  // as written
    std::string key;   // sip::uri_key; empty if the text is no URI
};

Identity identity_from(std::string_view text);

// Why `text`, given as `what`, has no key.
std::string not_a_uri(std::string_view what, std::string_view text);

// The lower-case host in a SIP URI's key; empty for other schemes.
std::string_view domain_of(std::string_view key);

// A value from a file in quotation marks, cut short if it would swamp a message.
std::string quote(std::string_view value);

}  // namespace mcdatad::directory
