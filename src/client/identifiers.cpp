#include "mcdatad/client/identifiers.hpp"

#include <fmt/core.h>
#include <openssl/sha.h>

#include <bit>
#include <stdexcept>
#include <vector>

#include "mcdatad/base/keyed_hash.hpp"
#include "mcdatad/base/text.hpp"
#include "mcdatad/sip/uri.hpp"

namespace mcdatad::client {
namespace {

codec::Uuid with_version(codec::Uuid uuid, unsigned version) {
    uuid[6] = (uuid[6] & 0x0fU) | (version << 4U);
    uuid[8] = (uuid[8] & 0x3fU) | 0x80U;
    return uuid;
}

}  // namespace

codec::Uuid random_uuid() {
    return with_version(std::bit_cast<codec::Uuid>(random_key()), 4);
}

std::optional<codec::Uuid> parse_uuid(std::string_view text) {
    constexpr std::string_view urn = "urn:uuid:";
    if (iequals(text.substr(0, urn.size()), urn)) {
        text.remove_prefix(urn.size());
    }
    codec::Uuid uuid{};
    std::string_view rest = text;
    for (std::uint8_t& octet : uuid) {
        skip(rest, "-");
        const std::string_view pair = take(rest, 2);
        std::from_chars(pair.data(), pair.data() + pair.size(), octet, 16);
    }
    // Any stray character, misplaced hyphen or wrong length shows in the round trip.
    return iequals(uuid_text(uuid), text) ? std::optional(uuid) : std::nullopt;
}

std::string uuid_text(const codec::Uuid& uuid) {
    std::array<char, 36> buffer{};
    Writer out(buffer);
    codec::write_uuid(out, uuid);
    return std::string(out.view());
}

std::string client_id_for(std::string_view identity) {
    codec::Uuid uuid = *parse_uuid("6ba7b811-9dad-11d1-80b4-00c04fd430c8");  // the name space of URLs
    std::vector<unsigned char> name(uuid.begin(), uuid.end());
    std::ranges::copy(identity, std::back_inserter(name));
    std::array<unsigned char, SHA_DIGEST_LENGTH> digest{};
    SHA1(name.data(), name.size(), digest.data());
    std::copy_n(digest.begin(), uuid.size(), uuid.begin());
    return "urn:uuid:" + uuid_text(with_version(uuid, 5));
}

std::string random_token() {
    return fmt::format("{:016x}", random_key()[0]);
}

void require_uri(std::string_view what, std::string_view text) {
    const auto uri = sip::parse_uri(text);
    if (!uri || !uri->headers.empty() || text.size() > limits::uri_bytes) {
        throw std::invalid_argument(
            fmt::format("{} is not a URI such as sip:name@example.org: \"{}\"", what, printable(text)));
    }
}

}  // namespace mcdatad::client
