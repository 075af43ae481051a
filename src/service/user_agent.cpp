#include "mcdatad/service/user_agent.hpp"

#include <algorithm>

namespace mcdatad::service {
namespace {

constexpr std::string_view capabilities =
    "Allow: MESSAGE, OPTIONS, PUBLISH, SUBSCRIBE, NOTIFY, REGISTER, INVITE, ACK, CANCEL, BYE, UPDATE, "
    "INFO\r\n"
    "Supported: timer\r\n"
    "Accept: multipart/mixed, application/vnd.3gpp.mcdata-info+xml, application/vnd.3gpp.mcdata-signalling, "
    "application/vnd.3gpp.mcdata-payload, application/resource-lists+xml, application/mikey, "
    "application/pidf+xml, application/poc-settings+xml, application/simple-filter+xml, message/sip, "
    "application/sdp\r\n"
    "Accept-Encoding: identity\r\n";

constexpr std::string_view allow = capabilities.substr(0, capabilities.find('\n') + 1);

bool is_for_users(std::string_view method) {
    return method == "PUBLISH" || method == "SUBSCRIBE" || method == "NOTIFY" || method == "REGISTER";
}

// RFC 3261 8.2.2.3. Empty if all that is required is supported.
std::string_view unsupported_lines(const sip::Message& message, Writer& scratch) {
    const std::size_t start = scratch.size();
    if (!is_for_sessions(message.method)) {
        message.headers.copy(sip::Field::require, "Unsupported", scratch);
    } else if (message.method != "CANCEL") {
        message.headers.each(sip::Field::require, [&](std::string_view line) {
            while (!line.empty()) {
                const std::string_view tag = trim(sip::take_list_item(line));
                if (!tag.empty() && !iequals(tag, "timer") && !iequals(tag, "resource-priority") &&
                    !iequals(tag, "recipient-list-invite")) {
                    scratch << (scratch.size() == start ? "Unsupported: " : ",") << tag;
                }
            }
        });
        scratch << (scratch.size() == start ? "" : "\r\n");
    }
    return scratch.view(start);
}

}  // namespace

bool is_for_sessions(std::string_view method) {
    return method == "INVITE" || method == "BYE" || method == "CANCEL" || method == "UPDATE" ||
           method == "INFO";
}

std::optional<StatelessAnswer> inspect(const sip::Message& message, const sip::Request& request,
                                       bool in_service, Writer& scratch) {
    const sip::Headers& headers = message.headers;
    const bool is_message = message.method == "MESSAGE";
    if (!iequals(message.version, "SIP/2.0")) {
        return StatelessAnswer{505};
    }
    const bool is_options = !is_message && message.method == "OPTIONS";
    if (!is_message && !is_options && !is_for_users(message.method) && !is_for_sessions(message.method)) {
        const bool is_standard = message.method == "PRACK" || message.method == "REFER";
        return StatelessAnswer{static_cast<std::uint16_t>(is_standard ? 405 : 501), allow};
    }
    if (!request.uri.is_sip() && !iequals(request.uri.scheme, "tel")) {
        return StatelessAnswer{416};
    }
    if (!headers.first(sip::Field::require).empty()) {
        if (const std::string_view lines = unsupported_lines(message, scratch); !lines.empty()) {
            return StatelessAnswer{420, lines};
        }
    }
    const std::string_view encoding = headers.first(sip::Field::content_encoding);
    if (headers.repeats(sip::Field::content_encoding) ||
        (!encoding.empty() && !iequals(encoding, "identity"))) {
        return StatelessAnswer{415, capabilities};
    }
    if (is_options) {
        return in_service ? StatelessAnswer{200, capabilities} : StatelessAnswer{503};
    }
    if (!request.to->tag.empty() && message.method != "SUBSCRIBE" && message.method != "NOTIFY" &&
        !is_for_sessions(message.method)) {
        return StatelessAnswer{481};
    }
    return std::nullopt;
}

}  // namespace mcdatad::service
