#include "mcdatad/identity/signature.hpp"

#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/evp.h>

#include <algorithm>
#include <stdexcept>

namespace mcdatad::identity {
namespace {

constexpr int p256_bytes = 32;

using DigestContext = std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)>;
using EcdsaSignature = std::unique_ptr<ECDSA_SIG, decltype(&ECDSA_SIG_free)>;

const unsigned char* octets(std::string_view bytes) {
    return reinterpret_cast<const unsigned char*>(bytes.data());
}

unsigned char* writable_octets(std::string& bytes) {
    return reinterpret_cast<unsigned char*>(bytes.data());
}

void require(bool done) {
    if (!done) {
        ERR_clear_error();
        throw std::runtime_error("OpenSSL cannot sign with this key");
    }
}

// A token has R and S side by side, where OpenSSL has DER. Empty if `pair` is no such thing.
std::string pair_to_der(std::string_view pair) {
    const EcdsaSignature signature(ECDSA_SIG_new(), ECDSA_SIG_free);
    if (pair.size() != std::size_t{2} * p256_bytes || !signature) {
        return {};
    }
    BIGNUM* r = BN_bin2bn(octets(pair), p256_bytes, nullptr);
    BIGNUM* s = BN_bin2bn(octets(pair) + p256_bytes, p256_bytes, nullptr);
    if (ECDSA_SIG_set0(signature.get(), r, s) != 1) {
        BN_free(r);
        BN_free(s);
        return {};
    }
    std::string der(static_cast<std::size_t>(std::max(i2d_ECDSA_SIG(signature.get(), nullptr), 0)), '\0');
    unsigned char* out = writable_octets(der);
    return !der.empty() && i2d_ECDSA_SIG(signature.get(), &out) > 0 ? der : std::string();
}

std::string der_to_pair(std::string_view der) {
    const unsigned char* in = octets(der);
    const EcdsaSignature signature(d2i_ECDSA_SIG(nullptr, &in, static_cast<long>(der.size())),
                                   ECDSA_SIG_free);
    std::string pair(std::size_t{2} * p256_bytes, '\0');
    unsigned char* out = writable_octets(pair);
    require(signature && BN_bn2binpad(ECDSA_SIG_get0_r(signature.get()), out, p256_bytes) > 0 &&
            BN_bn2binpad(ECDSA_SIG_get0_s(signature.get()), out + p256_bytes, p256_bytes) > 0);
    return pair;
}

}  // namespace

void OpenSslDeleter::operator()(EVP_PKEY* key) const {
    EVP_PKEY_free(key);
}

std::string sign(const SignatureKey& key, std::string_view text) {
    const DigestContext context(EVP_MD_CTX_new(), EVP_MD_CTX_free);
    auto length = static_cast<std::size_t>(EVP_PKEY_get_size(key.key.get()));
    std::string signature(length, '\0');
    require(
        context && EVP_DigestSignInit(context.get(), nullptr, EVP_sha256(), nullptr, key.key.get()) == 1 &&
        EVP_DigestSign(context.get(), writable_octets(signature), &length, octets(text), text.size()) == 1);
    signature.resize(length);
    return key.algorithm == Algorithm::es256 ? der_to_pair(signature) : signature;
}

bool is_signed_by(const SignatureKey& key, std::string_view text, std::string_view signature) {
    const std::string given =
        key.algorithm == Algorithm::es256 ? pair_to_der(signature) : std::string(signature);
    const DigestContext context(EVP_MD_CTX_new(), EVP_MD_CTX_free);
    const bool genuine =
        context && EVP_DigestVerifyInit(context.get(), nullptr, EVP_sha256(), nullptr, key.key.get()) == 1 &&
        EVP_DigestVerify(context.get(), octets(given), given.size(), octets(text), text.size()) == 1;
    // TLS on this thread would take an error left in the queue for its own.
    ERR_clear_error();
    return genuine;
}

}  // namespace mcdatad::identity
