#include "mcdatad/sip/uri.hpp"

#include <algorithm>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/scan.hpp"
#include "mcdatad/base/small_list.hpp"
#include "mcdatad/base/text.hpp"
#include "mcdatad/base/writer.hpp"

namespace mcdatad::sip {
namespace {

// The character classes of RFC 3261 25.1, without escapes.
constexpr CharSet unreserved = alphanumerics.with("-_.!~*'()");
constexpr CharSet scheme_chars = alphanumerics.with("+-.");
constexpr CharSet user_chars = unreserved.with("&=+$,;?/");
constexpr CharSet password_chars = unreserved.with("&=+$,");
constexpr CharSet host_chars = alphanumerics.with("-._");
constexpr CharSet parameter_chars = unreserved.with("[]/:&+$");
constexpr CharSet header_chars = unreserved.with("[]/?:+$=&");
constexpr CharSet opaque_chars = unreserved.with(";/?:@&=+$,[]#");
constexpr CharSet key_host_chars{"abcdefghijklmnopqrstuvwxyz0123456789-."};

bool starts_with_escape(std::string_view text) {
    return text.size() >= 3 && text[0] == '%' && hex_value(text[1]) >= 0 && hex_value(text[2]) >= 0;
}

std::string_view take_escaped(std::string_view& text, const CharSet& allowed) {
    std::size_t length = allowed.long_span(text);
    while (starts_with_escape(text.substr(length))) {
        length += 3;
        length += allowed.long_span(text.substr(length));
    }
    return take(text, length);
}

bool parse_user_info(std::string_view text, Uri& uri) {
    uri.user = take_escaped(text, user_chars);
    if (skip(text, ":")) {
        uri.password = take_escaped(text, password_chars);
    }
    return !uri.user.empty() && text.empty();
}

bool parse_sip_parts(std::string_view text, Uri& uri) {
    if (const std::size_t at = find_any<'@'>(text); at < text.size()) {
        if (!parse_user_info(take(text, at), uri)) {
            return false;
        }
        text.remove_prefix(1);
    }
    uri.at.host = take_host(text);
    if (skip(text, ":")) {
        const auto port = parse_decimal(take(text, digits.span(text)), UINT16_MAX);
        if (!port) {
            return false;
        }
        uri.at.port = static_cast<std::uint16_t>(*port);
    }
    const std::string_view tail = text;
    while (skip(text, ";")) {
        if (take_escaped(text, parameter_chars).empty() ||
            (skip(text, "=") && take_escaped(text, parameter_chars).empty())) {
            return false;
        }
    }
    uri.parameters = tail.substr(0, tail.size() - text.size());
    if (skip(text, "?")) {
        uri.headers = take_escaped(text, header_chars);
        if (uri.headers.empty()) {
            return false;
        }
    }
    return !uri.at.host.empty() && text.empty();
}

// One character of a non-empty `text`, or the one that an escape stands for.
char take_unescaped(std::string_view& text) {
    const std::string_view taken = take(text, starts_with_escape(text) ? 3 : 1);
    return taken.size() == 1 ? taken[0] : static_cast<char>(hex_value(taken[1]) * 16 + hex_value(taken[2]));
}

bool spells(std::string_view text, std::string_view name) {
    for (const char c : name) {
        if (text.empty() || to_lower(take_unescaped(text)) != to_lower(c)) {
            return false;
        }
    }
    return text.empty();
}

std::optional<std::string_view> find_uri_parameter(std::string_view parameters, std::string_view name) {
    while (skip(parameters, ";")) {
        std::string_view parameter = take(parameters, parameters.find(';'));
        if (spells(take(parameter, parameter.find('=')), name)) {
            skip(parameter, "=");
            return parameter;
        }
    }
    return std::nullopt;
}

enum class Case : bool { keep, fold };

// An escaped unreserved character equals the character; other escapes are written in upper case.
void write_normalised(Writer& out, std::string_view text, Case letter_case) {
    while (!text.empty()) {
        const bool escaped = starts_with_escape(text);
        const char c = take_unescaped(text);
        if (escaped && !unreserved.has(c)) {
            const auto byte = static_cast<unsigned char>(c);
            out << '%' << "0123456789ABCDEF"[byte >> 4U] << "0123456789ABCDEF"[byte & 15U];
        } else {
            out << (letter_case == Case::fold ? to_lower(c) : c);
        }
    }
}

// RFC 3261 19.1.4: neither the order of the headers nor the case of their names counts.
void write_sorted_headers(Writer& out, std::string_view text) {
    UriKeyBuffer buffer;
    Writer normalised(buffer);
    SmallList<std::string_view, limits::uri_bytes> headers;
    do {
        std::string_view header = take(text, text.find('&'));
        const std::size_t start = normalised.size();
        write_normalised(normalised, take(header, header.find('=')), Case::fold);
        write_normalised(normalised, header, Case::keep);
        headers.push_back(normalised.view(start));
    } while (skip(text, "&"));
    std::ranges::sort(headers);
    for (const std::string_view& header : headers) {
        out << (&header == headers.begin() ? '?' : '&') << header;
    }
}

void write_sip_key(Writer& out, const Uri& uri) {
    if (!uri.user.empty()) {
        write_normalised(out, uri.user, Case::keep);
        if (!uri.password.empty()) {
            write_normalised(out << ':', uri.password, Case::keep);
        }
        out << '@';
    }
    // RFC 5954 4.2: IPv6 references compare by value.
    const auto address = uri.at.host.starts_with('[') ? IpAddress::parse(uri.at.host) : std::nullopt;
    if (address) {
        address->write(out << (address->is_v4() ? "[::ffff:" : "["));
        out << ']';
    } else {
        write_normalised(out, uri.at.host, Case::fold);
    }
    if (uri.at.port) {
        (out << ':').decimal(*uri.at.port);
    }
    for (const std::string_view name : {"maddr", "method", "ttl", "user"}) {
        if (const auto value = uri.parameter(name)) {
            write_normalised(out << ';' << name << (value->empty() ? "" : "="), *value, Case::fold);
        }
    }
    if (!uri.headers.empty()) {
        write_sorted_headers(out, uri.headers);
    }
}

void write_number(Writer& out, std::string_view number) {
    static constexpr CharSet visual_separators{"-.()"};
    for (const char c : number) {
        if (!visual_separators.has(c)) {
            out << to_lower(c);
        }
    }
}

// Of the parameters, those that RFC 3966 3 defines, since only they say which line is meant.
bool write_tel_key(Writer& out, std::string_view text) {
    static constexpr CharSet number_chars{"0123456789abcdefABCDEF+*#-.()"};
    const std::string_view number = take(text, text.find(';'));
    const std::size_t start = out.size();
    write_number(out, number);
    if (!number_chars.covers(number) || out.size() == start) {
        return false;
    }
    for (const std::string_view name : {"ext", "isub", "phone-context"}) {
        if (const auto value = find_uri_parameter(text, name)) {
            out << ';' << name << '=';
            if (name == "ext" || value->starts_with('+')) {
                write_number(out, *value);
            } else {
                write_normalised(out, *value, Case::fold);
            }
        }
    }
    return true;
}

// Nearly every identity is a plain sip:user@host, which is its own key.
bool is_own_key(std::string_view text) {
    return skip(text, "sip:") && !take(text, user_chars.long_span(text)).empty() && skip(text, "@") &&
           !text.empty() && key_host_chars.covers(text);
}

}  // namespace

std::string_view take_host(std::string_view& text) {
    if (!text.starts_with('[')) {
        return take(text, host_chars.long_span(text));
    }
    const std::size_t close = text.find(']');
    if (close == std::string_view::npos || !IpAddress::parse(text.substr(0, close + 1))) {
        return {};
    }
    return take(text, close + 1);
}

bool Uri::is_sip() const {
    return iequals(scheme, "sip") || iequals(scheme, "sips");
}

std::optional<std::string_view> Uri::parameter(std::string_view name) const {
    return find_uri_parameter(parameters, name);
}

std::optional<Uri> parse_uri(std::string_view text) {
    Uri uri;
    uri.scheme = take(text, scheme_chars.span(text));
    if (uri.scheme.empty() || !letters.has(uri.scheme.front()) || !skip(text, ":") || text.empty()) {
        return std::nullopt;
    }
    uri.opaque = text;
    const bool valid =
        uri.is_sip() ? parse_sip_parts(text, uri) : take_escaped(text, opaque_chars) == uri.opaque;
    return valid ? std::optional(uri) : std::nullopt;
}

bool is_uri(std::string_view text) {
    return is_own_key(text) || parse_uri(text);
}

std::string_view uri_key(std::string_view text, UriKeyBuffer& buffer) {
    if (text.size() > buffer.size()) {
        return {};
    }
    if (is_own_key(text)) {
        return text;
    }
    const auto uri = parse_uri(text);
    if (!uri) {
        return {};
    }
    Writer out(buffer);
    write_normalised(out, uri->scheme, Case::fold);
    out << ':';
    if (uri->is_sip()) {
        write_sip_key(out, *uri);
    } else if (!iequals(uri->scheme, "tel")) {
        write_normalised(out, uri->opaque, Case::keep);
    } else if (!write_tel_key(out, uri->opaque)) {
        return {};
    }
    return out.overflowed() ? std::string_view{} : out.view();
}

std::string uri_key(std::string_view text) {
    UriKeyBuffer buffer;
    return std::string(uri_key(text, buffer));
}

}  // namespace mcdatad::sip
