#include "mcdatad/service/user_agent.hpp"

#include <algorithm>

namespace mcdatad::service {
namespace {

constexpr std::string_view allow = "Allow: MESSAGE, OPTIONS, PUBLISH, SUBSCRIBE, NOTIFY, REGISTER\r\n";
constexpr std::string_view capabilities =
    "Allow: MESSAGE, OPTIONS, PUBLISH, SUBSCRIBE, NOTIFY, REGISTER\r\n"
    "Accept: multipart/mixed, application/vnd.3gpp.mcdata-info+xml, application/vnd.3gpp.mcdata-signalling, "
    "application/vnd.3gpp.mcdata-payload, application/resource-lists+xml, application/mikey, "
    "application/pidf+xml, application/poc-settings+xml, application/simple-filter+xml, message/sip\r\n"
    "Accept-Encoding: identity\r\n";

StatelessAnswer refuse_method(std::string_view method) {
    static constexpr std::array<std::string_view, 6> standard{"BYE",   "INFO",  "INVITE",
                                                              "PRACK", "REFER", "UPDATE"};
    if (method == "CANCEL") {
        return {481};
    }
    return {static_cast<std::uint16_t>(std::ranges::find(standard, method) != standard.end() ? 405 : 501),
            allow};
}

}  // namespace

bool is_for_control(std::string_view method) {
    return method == "PUBLISH" || method == "SUBSCRIBE" || method == "NOTIFY" || method == "REGISTER";
}

std::optional<StatelessAnswer> inspect(const sip::Message& message, const sip::Request& request,
                                       bool in_service, Writer& scratch) {
    const sip::Headers& headers = message.headers;
    const bool is_message = message.method == "MESSAGE";
    if (!iequals(message.version, "SIP/2.0")) {
        return StatelessAnswer{505};
    }
    const bool is_options = !is_message && message.method == "OPTIONS";
    if (!is_message && !is_options && !is_for_control(message.method)) {
        return refuse_method(message.method);
    }
    if (!request.uri.is_sip() && !iequals(request.uri.scheme, "tel")) {
        return StatelessAnswer{416};
    }
    if (!headers.first(sip::Field::require).empty()) {
        const std::size_t start = scratch.size();
        headers.copy(sip::Field::require, "Unsupported", scratch);
        return StatelessAnswer{420, scratch.view(start)};
    }
    const std::string_view encoding = headers.first(sip::Field::content_encoding);
    if (headers.repeats(sip::Field::content_encoding) ||
        (!encoding.empty() && !iequals(encoding, "identity"))) {
        return StatelessAnswer{415, capabilities};
    }
    if (is_options) {
        return in_service ? StatelessAnswer{200, capabilities} : StatelessAnswer{503};
    }
    if (!request.to->tag.empty() && message.method != "SUBSCRIBE" && message.method != "NOTIFY") {
        return StatelessAnswer{481};
    }
    return std::nullopt;
}

}  // namespace mcdatad::service
