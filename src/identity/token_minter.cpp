#include "mcdatad/identity/token_minter.hpp"

#include "mcdatad/base/clock.hpp"
#include "mcdatad/identity/base64url.hpp"
#include "mcdatad/identity/key_files.hpp"
#include "mcdatad/identity/token_json.hpp"

namespace mcdatad::identity {

struct TokenMinter::Key : SignatureKey {};

TokenMinter::TokenMinter(const std::filesystem::path& private_key)
    : key_(std::make_unique<Key>(Key{read_private_key(private_key)})) {}

TokenMinter::~TokenMinter() = default;

std::string TokenMinter::mint(const Claims& claims) const {
    const std::string signed_text = encode_base64url(write_header(key_->algorithm)) + '.' +
                                    encode_base64url(write_claims(claims, Instant::now().seconds()));
    return signed_text + '.' + encode_base64url(sign(*key_, signed_text));
}

}  // namespace mcdatad::identity
