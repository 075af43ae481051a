#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "mcdatad/base/fault.hpp"

// Access tokens (TS 33.180 Annex B): JWTs signed with RS256 or ES256.
namespace mcdatad::identity {

inline constexpr std::string_view data_service_scope = "3gpp:mc:data_service";
inline constexpr std::size_t max_token_bytes = 8192;
// A forged token is tried against every key of its type.
inline constexpr std::size_t max_keys = 16;
// The end of the year 9999. A later expiry is read as this, which is safe to turn into milliseconds or a
// date.
inline constexpr std::uint64_t latest_expiry = 253'402'300'799;

struct Settings {
    std::string issuer;
    std::vector<std::filesystem::path> keys;  // PEM files; with none, every token is refused
};

struct Grant {
    std::string mcdata_id;      // as the token writes it; not checked to be a URI
    std::uint64_t expires = 0;  // seconds since 1970
};

class TokenVerifier {
public:
    // Throws InputError for a file that holds anything but usable public keys.
    explicit TokenVerifier(const Settings& settings);
    TokenVerifier(TokenVerifier&&) noexcept;
    ~TokenVerifier();

    // Checks signature, issuer, time and scope. `now` is in seconds since 1970. Safe from several threads.
    Fault verify(std::string_view token, std::uint64_t now, Grant& grant) const;

private:
    struct Keys;
    std::string issuer_;
    std::unique_ptr<Keys> keys_;
};

}  // namespace mcdatad::identity
