#include "mcdatad/sip/fields.hpp"

#include "mcdatad/base/scan.hpp"
#include "mcdatad/sip/headers.hpp"

namespace mcdatad::sip {
namespace {

// A parameter's value may be a host, and `received` holds IPv6 without brackets. The rest are what MIME
// allows in a boundary and senders often leave unquoted.
constexpr CharSet value_chars = token_chars.with(":[]/=?()#$&^{}|");

[[gnu::always_inline]] inline std::string_view take_token(std::string_view& text) {
    const std::string_view token = take(text, token_chars.long_span(text));
    text = trim_front(text);
    return token;
}

[[gnu::always_inline]] inline bool skip_separator(std::string_view& text, char separator) {
    if (!text.starts_with(separator)) {
        return false;
    }
    text = trim_front({text.data() + 1, text.size() - 1});
    return true;
}

// With its quotes; empty if it does not end. `text` starts with a quote.
std::string_view take_quoted(std::string_view& text) {
    for (std::size_t at = 1; at < text.size(); at += 2) {
        at += find_any<'"', '\\'>(text.substr(at));
        if (at < text.size() && text[at] == '"') {
            return take(text, at + 1);
        }
    }
    return {};
}

// The URI in angle brackets after an optional display name. Names outside ASCII are often sent unquoted.
std::optional<std::string_view> take_name_addr(std::string_view& text) {
    std::string_view rest = text;
    if (rest.starts_with('"')) {
        take_quoted(rest);
    } else {
        while (!rest.empty() && (token_chars.has(rest.front()) || whitespace.has(rest.front()) ||
                                 static_cast<unsigned char>(rest.front()) >= 0x80)) {
            rest.remove_prefix(1);
        }
    }
    rest = trim_front(rest);
    if (!skip(rest, "<")) {
        return std::nullopt;
    }
    const std::string_view uri = take(rest, find_any<'>'>(rest));
    if (!skip_separator(rest, '>')) {
        return std::nullopt;
    }
    text = rest;
    return uri;
}

[[gnu::always_inline]] inline std::optional<Parameter> next_parameter(std::string_view& text) {
    std::string_view rest = text;
    if (!skip_separator(rest, ';')) {
        return std::nullopt;
    }
    Parameter parameter{take_token(rest), {}};
    if (skip_separator(rest, '=')) {
        parameter.value = rest.starts_with('"') ? take_quoted(rest) : take(rest, value_chars.long_span(rest));
        if (parameter.value.empty()) {
            return std::nullopt;
        }
    }
    if (parameter.name.empty()) {
        return std::nullopt;
    }
    text = trim_front(rest);
    return parameter;
}

}  // namespace

std::optional<Parameter> take_parameter(std::string_view& text) {
    return next_parameter(text);
}

std::optional<std::string_view> find_parameter(std::string_view parameters, std::string_view name) {
    while (const auto parameter = next_parameter(parameters)) {
        if (iequals(parameter->name, name)) {
            return parameter->value;
        }
    }
    return std::nullopt;
}

std::string_view unquoted(std::string_view value) {
    return value.size() >= 2 && value.starts_with('"') ? value.substr(1, value.size() - 2) : value;
}

std::string_view take_list_item(std::string_view& text) {
    std::string_view rest = text;
    while (true) {
        rest.remove_prefix(find_any<',', '"', '<'>(rest));
        if (rest.empty() || rest.front() == ',') {
            break;
        }
        if (rest.front() == '<') {
            take(rest, find_any<'>'>(rest));
        } else if (take_quoted(rest).empty()) {
            take(rest, rest.size());
        }
    }
    const std::string_view item = trim(take(text, text.size() - rest.size()));
    skip_separator(text, ',');
    return item;
}

std::optional<std::string_view> take_feature_tag(std::string_view& text, std::string_view name) {
    while (!text.empty()) {
        std::string_view before = trim(take(text, find_any<'=', '"'>(text)));
        const bool is_value = skip_separator(text, '=');
        const bool quoted = begins(text, "\"");
        const std::string_view value = quoted ? take_quoted(text) : take(text, value_chars.long_span(text));
        if (quoted && value.empty()) {
            break;
        }
        const std::string_view lead = take(before, before.size() - std::min(before.size(), name.size()));
        if (is_value && iequals(before, name) && trim(lead).ends_with(';')) {
            return unquoted(value);
        }
    }
    return std::nullopt;
}

std::optional<Via> take_via(std::string_view& text) {
    const std::string_view whole = text;
    if (!skip(text, "SIP/2.0/") && (take_token(text).empty() || !skip_separator(text, '/') ||
                                    take_token(text).empty() || !skip_separator(text, '/'))) {
        return std::nullopt;
    }
    text = trim_front(text);
    Via via;
    via.transport = take_token(text);
    via.sent_by.host = take_host(text);
    if (via.transport.empty() || via.sent_by.host.empty()) {
        return std::nullopt;
    }
    text = trim_front(text);
    if (skip_separator(text, ':')) {
        const auto port = parse_decimal(take(text, digits.span(text)), UINT16_MAX);
        if (port.value_or(0) == 0) {
            return std::nullopt;
        }
        via.sent_by.port = static_cast<std::uint16_t>(*port);
        text = trim_front(text);
    }
    via.head = trim(whole.substr(0, whole.size() - text.size()));

    const std::string_view parameters = text;
    while (const auto parameter = next_parameter(text)) {
        if (iequals(parameter->name, "branch")) {
            via.branch = parameter->value;
        } else if (iequals(parameter->name, "rport")) {
            via.rport = true;
        } else if (iequals(parameter->name, "received")) {
            via.has_received = true;
        }
    }
    via.parameters = parameters.substr(0, parameters.size() - text.size());
    return via;
}

std::optional<Address> parse_address(std::string_view text) {
    Address address;
    if (const auto uri = take_name_addr(text)) {
        address.uri = *uri;
    } else {
        // RFC 3261 20.10: a URI with a comma or question mark needs the brackets.
        address.uri = take(text, find_any<';', ',', '?', ' ', '\t'>(text));
        text = trim_front(text);
    }
    address.parameters = text;
    while (const auto parameter = next_parameter(text)) {
        if (iequals(parameter->name, "tag")) {
            address.tag = parameter->value;
        }
    }
    return text.empty() && is_uri(address.uri) ? std::optional(address) : std::nullopt;
}

std::string_view parse_asserted_identity(std::string_view text) {
    std::string_view uri = text;
    if (const auto bracketed = take_name_addr(text)) {
        while (next_parameter(text)) {
        }
        uri = text.empty() ? *bracketed : std::string_view{};
    }
    return is_uri(uri) ? uri : std::string_view{};
}

std::optional<CSeq> parse_cseq(std::string_view text) {
    const auto number = parse_decimal(take(text, digits.span(text)));
    const std::string_view method = trim_front(text);
    if (!number || method.empty() || method.size() == text.size() || !token_chars.covers(method)) {
        return std::nullopt;
    }
    return CSeq{*number, method};
}

std::optional<MediaType> parse_media_type(std::string_view text) {
    MediaType media;
    media.type = take_token(text);
    if (media.type.empty() || !skip_separator(text, '/')) {
        return std::nullopt;
    }
    media.subtype = take_token(text);
    media.parameters = text;
    while (next_parameter(text)) {
    }
    // A semicolon at the end is common enough to let pass.
    return !media.subtype.empty() && (text.empty() || text == ";") ? std::optional(media) : std::nullopt;
}

}  // namespace mcdatad::sip
