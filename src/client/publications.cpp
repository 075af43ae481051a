#include "mcdatad/client/publications.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>

#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/codec/presence.hpp"
#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::client {
namespace {

namespace media_type = codec::media_type;

Request event_request(std::string_view method, const Origin& origin, std::string_view event,
                      std::uint32_t seconds) {
    Request request = service_request(method, origin, codec::icsi::mcdata);
    request.headers += fmt::format("Event: {}\r\nExpires: {}\r\n", event, seconds);
    return request;
}

Request settings_request(const Device& device, std::string_view token, const LogOnOptions& options) {
    Request request = event_request("PUBLISH", device.origin, "poc-settings", options.seconds);
    require_uri("the client ID", device.client_id);
    codec::McdataInfo info;
    info.client_id = device.client_id;
    attach({{media_type::info, codec::mcdata_info_text(info, token)},
            {media_type::poc_settings, codec::write_poc_settings({device.client_id, options.profile_index})}},
           request);
    return request;
}

Body naming(const std::string& user) {
    require_uri("the user", user);
    codec::McdataInfo info;
    info.request_uri = user;
    return {media_type::info, codec::mcdata_info_text(info)};
}

}  // namespace

Request log_on_request(const Device& device, std::string_view token, const LogOnOptions& options) {
    // The message leaves the token out, since it is a secret.
    if (token.empty() || !std::ranges::all_of(token, [](char c) { return c > ' ' && c <= '~'; })) {
        throw std::invalid_argument("the access token must be one word of printable ASCII");
    }
    return settings_request(device, token, options);
}

Request log_off_request(const Device& device) {
    return settings_request(device, {}, {0, std::nullopt});
}

Request log_off_all_request(const Origin& origin) {
    return event_request("PUBLISH", origin, "poc-settings", 0);
}

Request affiliation_request(const Device& device, const std::string& user,
                            const std::vector<std::string>& groups) {
    Request request = event_request("PUBLISH", device.origin, "presence", groups.empty() ? 0 : forever);
    require_uri("the client ID", device.client_id);
    codec::Presence presence{user, {{device.client_id}}, random_token()};
    for (const std::string& group : groups) {
        require_uri("the group", group);
        presence.tuples.front().affiliations.push_back({group});
    }
    attach(
        {naming(user), {media_type::pidf, codec::write_presence(presence, codec::Presence::Form::per_user)}},
        request);
    return request;
}

Request fetch_request(const Origin& origin, const std::string& user, std::string_view contact) {
    Request request = event_request("SUBSCRIBE", origin, "presence", 0);
    request.headers += fmt::format("Contact: <{}>\r\nAccept: {}\r\n", contact, media_type::pidf);
    attach({naming(user)}, request);
    return request;
}

}  // namespace mcdatad::client
