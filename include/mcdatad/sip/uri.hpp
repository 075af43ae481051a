#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "mcdatad/base/limits.hpp"

namespace mcdatad::sip {

struct HostPort {
    std::string_view host;  // an IPv6 reference keeps its brackets
    std::optional<std::uint16_t> port;
};

// Removes a host name or address from the front of `text`. Empty if none is there.
std::string_view take_host(std::string_view& text);

// A URI as views into its text, escapes untouched. Only sip and sips URIs have more than a scheme and
// `opaque`.
struct Uri {
    std::string_view scheme;
    std::string_view opaque;  // everything after the scheme's colon
    std::string_view user;
    std::string_view password;
    HostPort at;
    std::string_view parameters;  // with the leading ';'
    std::string_view headers;     // without the '?'

    bool is_sip() const;
    // Empty for a parameter that has no value.
    std::optional<std::string_view> parameter(std::string_view name) const;
};

// RFC 3261 25.1. A URI that passes holds no space, quote, angle bracket or control character.
std::optional<Uri> parse_uri(std::string_view text);
bool is_uri(std::string_view text);

using UriKeyBuffer = std::array<char, limits::uri_bytes>;

// The form in which identities are compared and looked up: two URIs name the same identity when their keys
// are equal. It follows RFC 3261 19.1.4 and RFC 3966 4, except that of a SIP URI's parameters only maddr,
// method, ttl and user count. Empty if `text` is no URI or is longer than limits::uri_bytes. The result is a
// view into `text` or `buffer`, and is itself a URI.
std::string_view uri_key(std::string_view text, UriKeyBuffer& buffer);
std::string uri_key(std::string_view text);

}  // namespace mcdatad::sip
