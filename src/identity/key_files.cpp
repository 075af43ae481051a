#include "mcdatad/identity/key_files.hpp"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509.h>

#include <array>
#include <cerrno>
#include <system_error>

#include "mcdatad/base/input_error.hpp"

namespace mcdatad::identity {
namespace {

constexpr int least_rsa_bits = 2048;  // RFC 7518 3.3

using Stream = std::unique_ptr<BIO, decltype(&BIO_free)>;

[[noreturn]] void refuse(const std::filesystem::path& file, std::string_view cause) {
    ERR_clear_error();
    throw InputError(file, 0, cause);
}

Stream open_file(const std::filesystem::path& file) {
    Stream stream(BIO_new_file(file.c_str(), "re"), BIO_free);
    const int cause = stream ? EISDIR : errno;
    if (!stream || std::filesystem::is_directory(file)) {
        refuse(file, "cannot read the file: " + std::generic_category().message(cause));
    }
    return stream;
}

SignatureKey with_algorithm(const std::filesystem::path& file, OpenSslKey key) {
    if (EVP_PKEY_is_a(key.get(), "RSA") == 1) {
        if (const int bits = EVP_PKEY_get_bits(key.get()); bits < least_rsa_bits) {
            refuse(file,
                   fmt::format("an RSA key has {} bits; RS256 needs at least {}", bits, least_rsa_bits));
        }
        return {Algorithm::rs256, std::move(key)};
    }
    std::array<char, 64> curve{};
    EVP_PKEY_get_group_name(key.get(), curve.data(), curve.size(), nullptr);
    if (EVP_PKEY_is_a(key.get(), "EC") == 1 && std::string_view(curve.data()) == SN_X9_62_prime256v1) {
        return {Algorithm::es256, std::move(key)};
    }
    const char* kind = curve[0] != '\0' ? curve.data() : EVP_PKEY_get0_type_name(key.get());
    refuse(file, fmt::format("a key is of type {}; tokens need RSA (RS256) or P-256 (ES256)",
                             kind != nullptr ? kind : "unknown"));
}

struct PemBlock {
    char* label = nullptr;
    char* headers = nullptr;
    unsigned char* der = nullptr;
    long size = 0;

    explicit PemBlock(BIO* stream) { PEM_read_bio(stream, &label, &headers, &der, &size); }
    PemBlock(const PemBlock&) = delete;
    ~PemBlock() {
        OPENSSL_free(label);
        OPENSSL_free(headers);
        OPENSSL_free(der);
    }
};

OpenSslKey public_key_in(const std::filesystem::path& file, const PemBlock& block) {
    const std::string_view label = block.label;
    const unsigned char* der = block.der;
    OpenSslKey key;
    if (label == PEM_STRING_PUBLIC) {
        key.reset(d2i_PUBKEY(nullptr, &der, block.size));
    } else if (label == PEM_STRING_RSA_PUBLIC) {
        key.reset(d2i_PublicKey(EVP_PKEY_RSA, nullptr, &der, block.size));
    } else if (label == PEM_STRING_X509) {
        const std::unique_ptr<X509, decltype(&X509_free)> certificate(d2i_X509(nullptr, &der, block.size),
                                                                      X509_free);
        key.reset(certificate ? X509_get_pubkey(certificate.get()) : nullptr);
    } else if (label.ends_with("PRIVATE KEY")) {
        refuse(file, "the file holds a private key; give its public half, from `openssl pkey -pubout`");
    } else {
        refuse(file, fmt::format("a PEM block '{}' is neither a public key nor a certificate", label));
    }
    if (!key) {
        refuse(file, fmt::format("a PEM block '{}' is damaged", label));
    }
    return key;
}

}  // namespace

std::vector<SignatureKey> read_public_keys(const std::filesystem::path& file) {
    const Stream stream = open_file(file);
    std::vector<SignatureKey> keys;
    while (true) {
        const PemBlock block(stream.get());
        if (block.label == nullptr) {
            break;
        }
        // `openssl ecparam` writes these before a key.
        if (std::string_view(block.label) != PEM_STRING_ECPARAMETERS) {
            keys.push_back(with_algorithm(file, public_key_in(file, block)));
        }
    }
    if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) {
        refuse(file, "a PEM block is damaged or cut short");
    }
    if (keys.empty()) {
        refuse(file, "the file holds no PEM public key or certificate");
    }
    ERR_clear_error();
    return keys;
}

SignatureKey read_private_key(const std::filesystem::path& file) {
    // Without this, OpenSSL would ask the terminal for a pass phrase.
    const auto no_pass_phrase = [](char*, int, int, void*) { return -1; };
    OpenSslKey key(PEM_read_bio_PrivateKey(open_file(file).get(), nullptr, no_pass_phrase, nullptr));
    if (!key) {
        refuse(file, "the file holds no unencrypted PEM private key");
    }
    return with_algorithm(file, std::move(key));
}

}  // namespace mcdatad::identity
