#include "mcdatad/identity/token_verifier.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "mcdatad/base/input_error.hpp"
#include "mcdatad/identity/base64url.hpp"
#include "mcdatad/identity/key_files.hpp"
#include "mcdatad/identity/token_json.hpp"

namespace mcdatad::identity {

struct TokenVerifier::Keys : std::vector<SignatureKey> {};

TokenVerifier::TokenVerifier(const Settings& settings)
    : issuer_(settings.issuer), keys_(std::make_unique<Keys>()) {
    for (const std::filesystem::path& file : settings.keys) {
        for (SignatureKey& key : read_public_keys(file)) {
            keys_->push_back(std::move(key));
        }
        if (keys_->size() > max_keys) {
            throw InputError(file, 0, fmt::format("this makes more than {} token keys in all", max_keys));
        }
    }
}

TokenVerifier::TokenVerifier(TokenVerifier&&) noexcept = default;
TokenVerifier::~TokenVerifier() = default;

// RFC 7515 5.2.
Fault TokenVerifier::verify(std::string_view token, std::uint64_t now, Grant& grant) const {
    if (keys_->empty()) {
        return "No token keys are configured";
    }
    if (token.size() > max_token_bytes) {
        return "Token is too long";
    }
    if (std::ranges::count(token, '.') != 2) {
        return "Token is not a signed JWT";
    }
    const std::string_view signed_text = token.substr(0, token.rfind('.'));
    const auto header = decode_base64url(signed_text.substr(0, signed_text.find('.')));
    const auto claims = decode_base64url(signed_text.substr(signed_text.find('.') + 1));
    const auto signature = decode_base64url(token.substr(signed_text.size() + 1));
    if (!header || !claims || !signature) {
        return "Token is not base64url";
    }
    Algorithm algorithm{};
    if (const Fault fault = read_header(*header, algorithm)) {
        return fault;
    }
    if (std::ranges::none_of(*keys_, [&](const SignatureKey& key) {
            return key.algorithm == algorithm && is_signed_by(key, signed_text, *signature);
        })) {
        return "Token is not signed by a known key";
    }
    return check_claims(*claims, issuer_, now, grant);
}

}  // namespace mcdatad::identity
