#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "mcdatad/identity/signature.hpp"
#include "mcdatad/identity/token_minter.hpp"
#include "mcdatad/identity/token_verifier.hpp"

// The two JSON parts of a token: its header (RFC 7515 4) and its claims (RFC 7519 4).
namespace mcdatad::identity {

std::string write_header(Algorithm algorithm);
std::string write_claims(const Claims& claims, std::uint64_t now);

Fault read_header(std::string_view text, Algorithm& algorithm);
// Sets `grant` only if the claims hold.
Fault check_claims(std::string_view text, std::string_view issuer, std::uint64_t now, Grant& grant);

}  // namespace mcdatad::identity
