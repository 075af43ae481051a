#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "mcdatad/base/address.hpp"
#include "mcdatad/sip/uri.hpp"

namespace mcdatad::sip {

// RFC 4975 6, as views into its text.
struct MsrpUri {
    bool is_secure = false;
    HostPort at;
    std::string_view session_id;  // empty in a relay's
};

// Only for TCP. One that passes holds no space or control character.
std::optional<MsrpUri> parse_msrp_uri(std::string_view text);

// The first URI of a path, if every one is sound.
std::optional<MsrpUri> first_of_path(std::string_view path);

std::string msrp_uri_text(bool is_secure, const Endpoint& at, std::string_view session_id);

}  // namespace mcdatad::sip
