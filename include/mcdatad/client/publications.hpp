#pragma once

#include <optional>
#include <string>
#include <vector>

#include "mcdatad/client/request.hpp"

// The PUBLISH and SUBSCRIBE requests of 7.2 and 8.2. Each throws std::invalid_argument for a value that does
// not belong in it.
namespace mcdatad::client {

inline constexpr std::uint32_t forever = UINT32_MAX;  // as an Expires

// One MCData client.
struct Device {
    Origin origin;
    std::string client_id;
};

struct LogOnOptions {
    std::uint32_t seconds = forever;
    std::optional<std::uint8_t> profile_index;
};

Request log_on_request(const Device& device, std::string_view token, const LogOnOptions& options);
Request log_off_request(const Device& device);
// For every client at the public identity.
Request log_off_all_request(const Origin& origin);

// `user` is an MCData ID, and `groups` are all that the client wants.
Request affiliation_request(const Device& device, const std::string& user,
                            const std::vector<std::string>& groups);
// A SUBSCRIBE that brings one NOTIFY, to `contact` (RFC 6665 4.4.3).
Request fetch_request(const Origin& origin, const std::string& user, std::string_view contact);

}  // namespace mcdatad::client
