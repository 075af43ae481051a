#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "mcdatad/identity/token_verifier.hpp"

namespace mcdatad::identity {

struct Claims {
    std::string issuer;
    std::string mcdata_id;
    std::string scope{data_service_scope};
    std::uint64_t expires = 0;               // seconds since 1970
    std::string client_id{"mcdata-client"};  // the OAuth client, not the MCData client ID
};

// Stands in for an identity management server in a lab.
class TokenMinter {
public:
    // An RSA key signs with RS256 and a P-256 key with ES256. Throws InputError for any other file.
    explicit TokenMinter(const std::filesystem::path& private_key);
    ~TokenMinter();

    // Throws std::invalid_argument for a claim that is not UTF-8.
    std::string mint(const Claims& claims) const;

private:
    struct Key;
    std::unique_ptr<Key> key_;
};

}  // namespace mcdatad::identity
