#include "mcdatad/control/incoming.hpp"

#include <fmt/core.h>

#include "mcdatad/base/keyed_hash.hpp"
#include "mcdatad/control/context.hpp"

namespace mcdatad::control {

std::string unique_token() {
    static const HashKey secret = random_key();
    static std::uint64_t serial = 0;
    std::string token(16, '0');
    Writer(token).hex(SipHash::of_word(secret, ++serial), 16);
    return token;
}

Reply published(std::string_view entity_tag, std::uint64_t seconds) {
    return {{200}, fmt::format("SIP-ETag: {}\r\nExpires: {}\r\n", entity_tag, seconds)};
}

std::optional<std::uint32_t> parse_expires(std::string_view text) {
    if (text.empty() || !digits.covers(text)) {
        return std::nullopt;
    }
    return parse_decimal(text).value_or(for_ever);
}

std::optional<Reply> refuse_short_expiry(const Incoming& incoming) {
    if (incoming.expires == 0 || incoming.expires == for_ever) {
        return std::nullopt;
    }
    return Reply{{423}, fmt::format("Min-Expires: {}\r\n", for_ever)};
}

}  // namespace mcdatad::control
