#pragma once

#include <filesystem>
#include <vector>

#include "mcdatad/identity/signature.hpp"

// PEM files. A key must be RSA of at least 2048 bits, or P-256. Both functions throw InputError.
namespace mcdatad::identity {

// One or more public keys and certificates. A certificate only carries its key: its dates, names and issuer
// are not looked at.
std::vector<SignatureKey> read_public_keys(const std::filesystem::path& file);

SignatureKey read_private_key(const std::filesystem::path& file);

}  // namespace mcdatad::identity
