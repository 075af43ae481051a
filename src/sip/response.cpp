#include "mcdatad/sip/response.hpp"

namespace mcdatad::sip {
namespace {

void write_top_via(Writer& out, std::string_view line, const Via& via, const Endpoint& source) {
    out << "Via: " << via.head;
    std::string_view parameters = via.parameters;
    if (!via.rport && !via.has_received) {
        out << trim(take(parameters, parameters.size()));
    }
    while (const auto parameter = take_parameter(parameters)) {
        if (!iequals(parameter->name, "received") && !iequals(parameter->name, "rport")) {
            out << ';' << parameter->name << (parameter->value.empty() ? "" : "=") << parameter->value;
        }
    }
    if (via.rport) {
        (out << ";rport=").decimal(source.port);
    }
    std::array<char, 64> buffer;
    Writer address(buffer);
    source.address.write(address);
    if (via.rport ||
        (!same(via.sent_by.host, address.view()) && IpAddress::parse(via.sent_by.host) != source.address)) {
        out << ";received=" << address.view();
    }
    // The rest keeps the white space before it, or in a malformed line it would run into the last value.
    const std::string_view last = via.parameters.empty() ? via.head : trim(via.parameters);
    out << line.substr(static_cast<std::size_t>(last.data() + last.size() - line.data())) << "\r\n";
}

[[gnu::always_inline]] inline void echo_first(Writer& out, const Headers& headers, Field field,
                                              std::string_view name) {
    if (headers.has(field)) {
        out << name << headers.first(field) << "\r\n";
    }
}

}  // namespace

std::string_view reason_phrase(std::uint16_t status) {
    static constexpr std::pair<std::uint16_t, std::string_view> phrases[] = {
        {202, "Accepted"},
        {200, "OK"},
        {500, "Server Internal Error"},
        {403, "Forbidden"},
        {100, "Trying"},
        {180, "Ringing"},
        {400, "Bad Request"},
        {404, "Not Found"},
        {405, "Method Not Allowed"},
        {406, "Not Acceptable"},
        {408, "Request Timeout"},
        {412, "Conditional Request Failed"},
        {415, "Unsupported Media Type"},
        {416, "Unsupported URI Scheme"},
        {420, "Bad Extension"},
        {422, "Session Interval Too Small"},
        {423, "Interval Too Brief"},
        {469, "Bad Info Package"},
        {480, "Temporarily Unavailable"},
        {481, "Call/Transaction Does Not Exist"},
        {482, "Loop Detected"},
        {486, "Busy Here"},
        {487, "Request Terminated"},
        {488, "Not Acceptable Here"},
        {489, "Bad Event"},
        {491, "Request Pending"},
        {501, "Not Implemented"},
        {503, "Service Unavailable"},
        {504, "Server Time-out"},
        {505, "Version Not Supported"},
        {513, "Message Too Large"},
        {603, "Decline"},
    };
    for (const auto& [code, phrase] : phrases) {
        if (code == status) {
            return phrase;
        }
    }
    return status < 300 ? "OK" : "Not Delivered";
}

void write_status_line(Writer& out, std::uint16_t status, std::string_view reason) {
    (out << "SIP/2.0 ").decimal(status) << ' ' << reason << "\r\n";
}

void write_echoed_headers(Writer& out, const Message& message, const Request& request, const Endpoint& source,
                          std::uint64_t tag) {
    const Headers& headers = message.headers;
    bool topmost = true;
    headers.each(Field::via, [&](std::string_view line) {
        if (topmost) {
            write_top_via(out, line, *request.via, source);
        } else {
            out << "Via: " << line << "\r\n";
        }
        topmost = false;
    });
    echo_first(out, headers, Field::from, "From: ");
    if (request.to && request.to->tag.empty()) {
        (out << "To: " << headers.first(Field::to) << ";tag=").hex(tag, 12) << "\r\n";
    } else {
        echo_first(out, headers, Field::to, "To: ");
    }
    echo_first(out, headers, Field::call_id, "Call-ID: ");
    echo_first(out, headers, Field::cseq, "CSeq: ");
}

Peer response_destination(const Via& via, const Peer& source) {
    // On a stream the port matters only if the connection has gone and a new one must be opened.
    Peer destination = source;
    if (!via.rport || source.transport != Transport::udp) {
        destination.remote.port = via.sent_by.port.value_or(source.transport == Transport::tls ? 5061 : 5060);
    }
    return destination;
}

}  // namespace mcdatad::sip
