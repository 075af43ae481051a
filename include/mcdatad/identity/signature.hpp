#pragma once

#include <openssl/types.h>

#include <memory>
#include <string>
#include <string_view>

// The two signature algorithms of RFC 7518 3.3 and 3.4.
namespace mcdatad::identity {

enum class Algorithm { rs256, es256 };

// The value of "alg".
constexpr std::string_view name_of(Algorithm algorithm) {
    return algorithm == Algorithm::rs256 ? "RS256" : "ES256";
}

struct OpenSslDeleter {
    void operator()(EVP_PKEY* key) const;
};
using OpenSslKey = std::unique_ptr<EVP_PKEY, OpenSslDeleter>;

// The key settles the algorithm; a token never does.
struct SignatureKey {
    Algorithm algorithm;
    OpenSslKey key;
};

std::string sign(const SignatureKey& key, std::string_view text);
bool is_signed_by(const SignatureKey& key, std::string_view text, std::string_view signature);

}  // namespace mcdatad::identity
