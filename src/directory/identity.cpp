#include "mcdatad/directory/identity.hpp"

#include <fmt/core.h>

#include "mcdatad/sip/uri.hpp"

namespace mcdatad::directory {

Identity identity_from(std::string_view text) {
    return {std::string(text), sip::uri_key(text)};
}

std::string not_a_uri(std::string_view what, std::string_view text) {
    if (text.empty()) {
        return fmt::format("{} is missing or empty", what);
    }
    if (text.size() > limits::uri_bytes) {
        return fmt::format("{} is longer than {} bytes", what, limits::uri_bytes);
    }
    return fmt::format("{} {} is not a URI such as sip:name@example.org", what, quote(text));
}

std::string_view domain_of(std::string_view key) {
    const auto uri = sip::parse_uri(key);
    return uri ? uri->at.host : std::string_view();
}

std::string quote(std::string_view value) {
    constexpr std::size_t longest = 120;
    return fmt::format("'{}{}'", value.substr(0, longest), value.size() > longest ? "..." : "");
}

}  // namespace mcdatad::directory
