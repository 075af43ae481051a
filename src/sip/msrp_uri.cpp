#include "mcdatad/sip/msrp_uri.hpp"

#include "mcdatad/base/concat.hpp"
#include "mcdatad/base/text.hpp"
#include "mcdatad/sip/headers.hpp"

namespace mcdatad::sip {

std::optional<MsrpUri> parse_msrp_uri(std::string_view text) {
    static constexpr CharSet session_id_chars = alphanumerics.with("-._~+=/");
    static constexpr CharSet user_chars = alphanumerics.with("-._~%!$&'()*+,=:");
    if (text.size() > limits::uri_bytes) {
        return std::nullopt;
    }
    const std::string_view scheme = take(text, text.find(':'));
    MsrpUri uri{.is_secure = iequals(scheme, "msrps"), .at = {}, .session_id = {}};
    if ((!uri.is_secure && !iequals(scheme, "msrp")) || !skip(text, "://")) {
        return std::nullopt;
    }
    if (const std::size_t user = user_chars.span(text); text.substr(user).starts_with('@')) {
        text.remove_prefix(user + 1);
    }
    uri.at.host = take_host(text);
    if (skip(text, ":")) {
        const auto port = parse_decimal(take(text, digits.span(text)), UINT16_MAX);
        if (!port) {
            return std::nullopt;
        }
        uri.at.port = static_cast<std::uint16_t>(*port);
    }
    if (skip(text, "/")) {
        uri.session_id = take(text, session_id_chars.span(text));
    }
    const bool is_tcp = skip(text, ";") && iequals(take(text, text.find(';')), "tcp");
    return is_tcp && !uri.at.host.empty() && token_chars.with(";=").covers(text) ? std::optional(uri)
                                                                                 : std::nullopt;
}

std::optional<MsrpUri> first_of_path(std::string_view path) {
    std::optional<MsrpUri> first;
    for (path = trim(path); !path.empty(); skip(path, " ")) {
        const auto uri = parse_msrp_uri(take(path, path.find(' ')));
        if (!uri) {
            return std::nullopt;
        }
        first = first ? first : uri;
    }
    return first;
}

std::string msrp_uri_text(bool is_secure, const Endpoint& at, std::string_view session_id) {
    return concat({is_secure ? "msrps" : "msrp", "://", at.to_string(), "/", session_id, ";tcp"});
}

}  // namespace mcdatad::sip
