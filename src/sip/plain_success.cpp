#include "mcdatad/sip/plain_success.hpp"

#include "mcdatad/base/scan.hpp"
#include "mcdatad/sip/headers.hpp"

namespace mcdatad::sip {
namespace {

[[gnu::always_inline]] inline bool skip_rest_of_line(std::string_view& text) {
    text.remove_prefix(find_any<'\r', '\n'>(text));
    return skip(text, "\r\n");
}

bool skip_other_header(std::string_view& text) {
    const std::string_view name = take(text, token_chars.long_span(text));
    const Field field = field_named(name);
    return !name.empty() && field != Field::via && field != Field::cseq && field != Field::content_length &&
           skip(text, ":") && skip_rest_of_line(text);
}

}  // namespace

std::optional<Branch> read_plain_success(std::string_view text, std::string_view via_start) {
    if (!skip(text, "SIP/2.0 200 OK\r\n") && !skip(text, "SIP/2.0 202 Accepted\r\n")) {
        return std::nullopt;
    }
    std::string_view branch;
    bool has_cseq = false;
    bool has_length = false;
    for (std::size_t fields = 0; !skip(text, "\r\n"); ++fields) {
        bool sound = true;
        if (branch.empty() && skip(text, "Via: ")) {
            sound = skip(text, via_start);
            branch = take(text, magic_cookie.size() + Branch::text_size);
            sound = sound && skip(text, "\r\n");
        } else if (skip(text, "From:") || skip(text, "To:") || skip(text, "Call-ID:")) {
            sound = skip_rest_of_line(text);
        } else if (!has_cseq && skip(text, "CSeq: 1 MESSAGE\r\n")) {
            has_cseq = true;
        } else if (!has_length && skip(text, "Content-Length: 0\r\n")) {
            has_length = true;
        } else {
            std::string_view rest = text;
            sound = skip_other_header(rest);
            text = rest;
        }
        if (!sound || fields == limits::header_fields) {
            return std::nullopt;
        }
    }
    return has_cseq ? Branch::parse(branch) : std::nullopt;
}

}  // namespace mcdatad::sip
