#include "mcdatad/sip/message.hpp"

#include "mcdatad/base/scan.hpp"

namespace mcdatad::sip {
namespace {

bool take_version(std::string_view& line, Message& message) {
    constexpr std::string_view usual = "SIP/2.0";
    if (begins(line, usual) && (line.size() == usual.size() || line[usual.size()] == ' ')) {
        message.version = take(line, usual.size());
        return true;
    }
    message.version = take(line, line.find(' '));
    std::string_view rest = message.version;
    return iequals(take(rest, 4), "SIP/") && !take(rest, digits.span(rest)).empty() && skip(rest, ".") &&
           !rest.empty() && digits.covers(rest);
}

Fault parse_status_line(std::string_view line, Message& message) {
    if (!take_version(line, message) || !skip(line, " ")) {
        return "Malformed status line";
    }
    const std::string_view code = take(line, 3);
    message.status = static_cast<std::uint16_t>(parse_decimal(code, 699).value_or(0));
    if (message.status < 100 || !(line.empty() || skip(line, " "))) {
        return "Malformed status code";
    }
    message.reason = line;
    return {};
}

Fault parse_request_line(std::string_view line, Message& message) {
    message.method = take(line, token_chars.span(line));
    if (message.method.empty() || !skip(line, " ")) {
        return "Malformed request line";
    }
    message.request_uri = take(line, line.find(' '));
    if (message.request_uri.empty() || !skip(line, " ") || !take_version(line, message) || !line.empty()) {
        return "Malformed request line";
    }
    return {};
}

Fault find_body(std::string_view rest, Message& message) {
    message.body = rest;
    if (!message.headers.has(Field::content_length)) {
        return {};
    }
    if (message.headers.repeats(Field::content_length)) {
        return "Repeated Content-Length";
    }
    const auto length = parse_decimal(message.headers.first(Field::content_length));
    if (!length) {
        return "Malformed Content-Length";
    }
    if (*length > rest.size()) {
        return "Content-Length exceeds the message";
    }
    message.body = rest.substr(0, *length);
    return {};
}

}  // namespace

Fault parse_message(std::string_view text, Message& message, Writer& scratch) {
    // RFC 3261 7.5: line ends before the start line are ignored.
    while (skip(text, "\r\n") || skip(text, "\n")) {
    }
    const std::size_t whole = text.size();
    std::string_view line = take(text, find_any<'\n'>(text));
    skip(text, "\n");
    if (line.ends_with('\r')) {
        line.remove_suffix(1);
    }

    message.method = {};
    message.request_uri = {};
    message.version = {};
    message.reason = {};
    message.status = 0;
    message.is_response = line.size() >= 4 && line[3] == '/' && iequals({line.data(), 3}, "SIP");
    Fault fault = message.is_response ? parse_status_line(line, message) : parse_request_line(line, message);
    fault.note(message.headers.parse(text, scratch));
    fault.note(find_body(text, message));
    message.size = whole - text.size() + message.body.size();
    return fault;
}

}  // namespace mcdatad::sip
