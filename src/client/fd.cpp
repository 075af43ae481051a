#include "mcdatad/client/fd.hpp"

#include <fmt/core.h>

#include <ctime>

#include "mcdatad/base/text.hpp"
#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::client {
namespace {

// RFC 5322 3.3
std::string mail_date(std::uint64_t seconds) {
    const auto time = static_cast<std::time_t>(seconds);
    std::tm fields{};
    std::array<char, 64> text{};
    return {text.data(),
            std::strftime(text.data(), text.size(), "%a, %d %b %Y %H:%M:%S +0000", gmtime_r(&time, &fields))};
}

// 15.2.17
std::string metadata_of(const FileOffer& offer) {
    return fmt::format(
        "file-selector:name:\"{}\"{}{}", escaped_name(offer.name),
        offer.size ? fmt::format(" size:{}", *offer.size) : "",
        offer.available_until ? "\r\nfile-availability:" + mail_date(*offer.available_until) : "");
}

codec::FdMessage message_about(const FileReference& file) {
    if (file.url.empty() || file.url.size() > limits::fd_signalling_bytes) {
        throw std::invalid_argument("the file's URL is empty or too long");
    }
    return {file.conversation_id, file.message_id, file.application_id, {codec::file_url_payload, file.url}};
}

codec::McdataInfo info_for(const FileRoute& route) {
    codec::McdataInfo info;
    info.request_type = route.to_group ? codec::request_type::group_fd : codec::request_type::one_to_one_fd;
    if (route.to_group) {
        info.request_uri = route.target;
    }
    return info;
}

std::string encode_offer(codec::FdMessage message, const FileOffer& offer) {
    const std::string metadata = metadata_of(offer);
    message.date = offer.date;
    message.in_reply_to = offer.in_reply_to;
    message.is_mandatory = offer.is_mandatory;
    message.wants_completion_report = offer.wants_completion_report;
    message.metadata = metadata;
    return codec::encode_fd_message(message);
}

Request request_along(const FileRoute& route, std::string signalling) {
    check(route);
    codec::McdataInfo info = info_for(route);
    info.client_id = route.client_id;
    info.controller_psi = route.controller_psi;
    std::vector<Body> bodies{{codec::media_type::info, codec::mcdata_info_text(info)}};
    if (!route.to_group) {
        bodies.push_back(recipient_list(route.target));
    }
    bodies.push_back({codec::media_type::signalling, std::move(signalling)});
    Request request = fd_message_from(route.origin);
    attach(bodies, request);
    return request;
}

Request request_with(const Origin& origin, const Body& body) {
    Request request = fd_message_from(origin);
    attach({body}, request);
    return request;
}

}  // namespace

std::string escaped_name(std::string_view name) {
    std::string out;
    for (const char c : name) {
        const auto octet = static_cast<unsigned char>(c);
        out += octet < ' ' || c == '"' || c == '%' ? fmt::format("%{:02X}", octet) : std::string(1, c);
    }
    return out;
}

std::string unescaped_name(std::string_view text) {
    std::string out;
    while (!text.empty()) {
        const bool is_escape =
            text.size() >= 3 && text[0] == '%' && hex_value(text[1]) >= 0 && hex_value(text[2]) >= 0;
        out += is_escape ? static_cast<char>(16 * hex_value(text[1]) + hex_value(text[2])) : text[0];
        text.remove_prefix(is_escape ? 3 : 1);
    }
    return out;
}

void check(const FileRoute& route) {
    require_uri("the PSI", route.origin.psi);
    require_uri("the sender", route.origin.identity);
    require_uri(route.to_group ? "the group" : "the recipient", route.target);
    if (!route.client_id.empty()) {
        require_uri("the client ID", route.client_id);
    }
    if (!route.controller_psi.empty()) {
        require_uri("the controlling PSI", route.controller_psi);
    }
}

FileReference reference_in(const codec::FdMessage& message) {
    return {message.conversation_id, message.message_id, message.application_id,
            message.payload.content_type == codec::file_url_payload ? std::string(message.payload.data) : ""};
}

FileOffer offer_in(const codec::FdMessage& message) {
    const codec::FileMetadata metadata = codec::read_metadata(message.metadata);
    return {reference_in(message),
            message.date,
            message.in_reply_to,
            message.is_mandatory,
            message.wants_completion_report,
            unescaped_name(metadata.name),
            metadata.size,
            codec::parse_availability(metadata.availability)};
}

Request fd_message_from(const Origin& origin) {
    Request request = service_request("MESSAGE", origin, codec::icsi::fd);
    request.headers += codec::fd_accept_contact;
    return request;
}

Request discovery_request(const Origin& origin, const std::string& group) {
    if (!group.empty()) {
        require_uri("the group", group);
    }
    codec::McdataInfo info;
    info.request_type = codec::request_type::discovery_request;
    info.calling_group_id = group;
    return request_with(origin, {codec::media_type::info, codec::mcdata_info_text(info)});
}

std::string upload_info(const FileRoute& route, const std::string& user) {
    check(route);
    require_uri("the user", user);
    codec::McdataInfo info = info_for(route);
    info.calling_user_id = user;
    return codec::mcdata_info_text(info);
}

std::string media_plane_signalling(const FileOffer& offer) {
    return encode_offer({offer.conversation_id, offer.message_id, offer.application_id}, offer);
}

Request fd_request(const FileRoute& route, const FileOffer& offer) {
    return request_along(route, encode_offer(message_about(offer), offer));
}

Request termination_request(const FileRoute& route, const FileReference& file, codec::Termination type) {
    codec::FdMessage message = message_about(file);
    message.termination = type;
    return request_along(route, codec::encode_fd_message(message));
}

Request deferred_list_request(const Origin& origin) {
    return request_with(origin, {codec::media_type::signalling,
                                 {static_cast<char>(codec::MessageType::deferred_list_request)}});
}

Request collected_request(const Origin& origin, const FileReference& file, std::uint64_t date) {
    const codec::Notification completed{static_cast<std::uint8_t>(codec::FdDisposition::completed), date,
                                        file.conversation_id, file.message_id, file.application_id};
    return request_with(origin, {codec::media_type::signalling,
                                 codec::encode_notification(codec::MessageType::fd_notification, completed)});
}

}  // namespace mcdatad::client
