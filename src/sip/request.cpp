#include "mcdatad/sip/request.hpp"

namespace mcdatad::sip {
namespace {

// The `word` of RFC 3261 25.1 with "@", and "=", which Call-IDs made with base64 end in.
constexpr CharSet call_id_chars = token_chars.with("()<>:\\\"/[]?{}@=");

Fault read_vias(const Headers& headers, Request& request) {
    Fault fault = headers.has(Field::via) ? Fault{} : "Missing Via";
    bool topmost = true;
    headers.each(Field::via, [&](std::string_view value) {
        std::optional<Via> via;
        do {
            value = trim_front(value);
            via = take_via(value);
            if (topmost) {
                request.via = via;
                topmost = false;
            }
        } while (via && skip(value, ","));
        if (!via || !value.empty()) {
            fault.note("Malformed Via");
        }
    });
    return fault;
}

Fault check_single(const Headers& headers, Field field, bool well_formed, Fault missing, Fault malformed) {
    if (!headers.has(field)) {
        return missing;
    }
    return well_formed && !headers.repeats(field) ? Fault{} : malformed;
}

}  // namespace

Fault read_request(const Message& message, Request& request) {
    const Headers& headers = message.headers;
    const auto uri = parse_uri(message.request_uri);
    const auto cseq = parse_cseq(headers.first(Field::cseq));
    request.uri = uri.value_or(Uri{});
    request.via.reset();
    request.from = parse_address(headers.first(Field::from));
    request.to = parse_address(headers.first(Field::to));
    request.call_id = headers.first(Field::call_id);
    request.cseq = cseq.value_or(CSeq{});

    // RFC 3261 19.1.1: a Request-URI carries no headers.
    Fault fault = uri && uri->headers.empty() ? Fault{} : "Malformed Request-URI";
    fault.note(read_vias(headers, request));
    fault.note(check_single(headers, Field::from, request.from.has_value(), "Missing From",
                            "Malformed or repeated From"));
    fault.note(
        check_single(headers, Field::to, request.to.has_value(), "Missing To", "Malformed or repeated To"));
    fault.note(check_single(headers, Field::call_id,
                            !request.call_id.empty() && call_id_chars.covers(request.call_id),
                            "Missing Call-ID", "Malformed or repeated Call-ID"));
    fault.note(
        check_single(headers, Field::cseq, cseq.has_value(), "Missing CSeq", "Malformed or repeated CSeq"));
    fault.note(check_single(headers, Field::max_forwards,
                            parse_decimal(headers.first(Field::max_forwards), 255).has_value(), {},
                            "Malformed or repeated Max-Forwards"));
    if (request.cseq.method != message.method) {
        fault.note("CSeq names another method");
    }
    return fault;
}

}  // namespace mcdatad::sip
