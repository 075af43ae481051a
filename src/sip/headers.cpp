#include "mcdatad/sip/headers.hpp"

#include "mcdatad/base/scan.hpp"

namespace mcdatad::sip {
namespace {

struct Name {
    std::string_view text;
    Field field = Field::other;
};

// RFC 3261 7.3.3, RFC 3841 10 and RFC 6665 8.2.1 give the compact forms.
constexpr std::array names{
    Name{"Accept", Field::accept},
    Name{"Accept-Contact", Field::accept_contact},
    Name{"a", Field::accept_contact},
    Name{"Call-ID", Field::call_id},
    Name{"i", Field::call_id},
    Name{"Contact", Field::contact},
    Name{"m", Field::contact},
    Name{"Content-Disposition", Field::content_disposition},
    Name{"Content-Encoding", Field::content_encoding},
    Name{"e", Field::content_encoding},
    Name{"Content-ID", Field::content_id},
    Name{"Content-Length", Field::content_length},
    Name{"l", Field::content_length},
    Name{"Content-Transfer-Encoding", Field::content_transfer_encoding},
    Name{"Content-Type", Field::content_type},
    Name{"c", Field::content_type},
    Name{"CSeq", Field::cseq},
    Name{"Event", Field::event},
    Name{"o", Field::event},
    Name{"Expires", Field::expires},
    Name{"From", Field::from},
    Name{"f", Field::from},
    Name{"Max-Forwards", Field::max_forwards},
    Name{"MCData-Held", Field::mcdata_held},
    Name{"P-Asserted-Identity", Field::p_asserted_identity},
    Name{"P-Asserted-Service", Field::p_asserted_service},
    Name{"Reason", Field::reason},
    Name{"Record-Route", Field::record_route},
    Name{"Reject-Contact", Field::reject_contact},
    Name{"j", Field::reject_contact},
    Name{"Require", Field::require},
    Name{"Retry-After", Field::retry_after},
    Name{"SIP-ETag", Field::sip_etag},
    Name{"SIP-If-Match", Field::sip_if_match},
    Name{"Subscription-State", Field::subscription_state},
    Name{"To", Field::to},
    Name{"t", Field::to},
    Name{"Via", Field::via},
    Name{"v", Field::via},
    Name{"Warning", Field::warning},
};

// Length, first letter and last letter tell all these names apart.
constexpr std::size_t place_of(std::string_view name) {
    return (name.size() % 32) * 32 +
           (2U * static_cast<unsigned char>(name.front()) + static_cast<unsigned char>(name.back())) % 32;
}

constexpr auto name_at = [] {
    std::array<std::uint8_t, 32 * 32> table{};
    for (std::size_t i = 0; i < names.size(); ++i) {
        table[place_of(names[i].text)] = static_cast<std::uint8_t>(i);
    }
    return table;
}();

constexpr bool names_have_own_places() {
    for (std::size_t i = 0; i < names.size(); ++i) {
        if (name_at[place_of(names[i].text)] != i) {
            return false;
        }
    }
    return true;
}
static_assert(names_have_own_places());

constexpr bool is_blank(char c) {
    return c == ' ' || c == '\t';
}

bool starts_with_blank(std::string_view text) {
    return !text.empty() && is_blank(text.front());
}

[[gnu::always_inline]] inline bool skip_line_end(std::string_view& text) {
    return skip(text, "\r\n") || skip(text, "\n");
}

// Removes one header from `text`, joining its continuation lines (RFC 3261 7.3.1).
std::string_view take_unfolded(std::string_view& text, Writer& scratch, Fault& fault) {
    const std::string_view first = take(text, find_any<'\r', '\n'>(text));
    bool ended = skip_line_end(text);
    if (text.empty() || (ended && !starts_with_blank(text))) {
        return first;
    }
    const std::size_t start = scratch.size();
    scratch << first;
    while (!text.empty() && (!ended || starts_with_blank(text))) {
        if (!ended) {
            fault.note("Stray carriage return in a header");
            text.remove_prefix(1);
        }
        while (starts_with_blank(text)) {
            text.remove_prefix(1);
        }
        scratch << ' ' << take(text, find_any<'\r', '\n'>(text));
        ended = skip_line_end(text);
    }
    if (scratch.overflowed()) {
        fault.note("Headers too large");
    }
    return scratch.view(start);
}

[[gnu::always_inline]] inline Field look_up(std::string_view name) {
    if (name.empty()) {
        return Field::other;
    }
    const Name& candidate = names[name_at[place_of(name)]];
    return iequals(name, candidate.text) ? candidate.field : Field::other;
}

}  // namespace

Field field_named(std::string_view name) {
    return look_up(name);
}

[[gnu::always_inline]] inline void Headers::keep(const Header& header) {
    if (has(header.field)) {
        repeated_ |= bit(header.field);
    } else {
        present_ |= bit(header.field);
        first_[static_cast<std::size_t>(header.field)] = static_cast<std::uint8_t>(headers_.size());
    }
    headers_.push_back(header);
}

[[gnu::noinline]] Fault Headers::take_any_line(std::string_view& text, Writer& scratch) {
    Fault fault;
    std::string_view line = take_unfolded(text, scratch, fault);
    const std::string_view name = take(line, token_chars.long_span(line));
    line = trim_front(line);
    if (name.empty() || !skip(line, ":")) {
        fault.note("Malformed header line");
        return fault;
    }
    const Field field = field_named(name);
    if (at_limit()) {
        fault.note("Too many header fields");
        // A stream that others share must still be able to tell where this message ends.
        if (field != Field::content_length) {
            return fault;
        }
        if (has(field)) {
            repeated_ |= bit(field);
            return fault;
        }
    }
    keep({name, trim(line), field});
    return fault;
}

Fault Headers::parse(std::string_view& text, Writer& scratch) {
    present_ = 0;
    repeated_ = 0;
    headers_.clear();
    Fault fault;
    // A local view, since the compiler must assume that writing a header changes the caller's.
    std::string_view rest = text;
    while (!skip_line_end(rest)) {
        if (rest.empty()) {
            fault.note("No empty line after the headers");
            break;
        }
        // Nearly every line is "Name: value" and CRLF, with no continuation.
        const std::size_t name_size = token_chars.long_span(rest);
        const std::size_t line_size = find_any<'\r', '\n'>(rest);
        const char* const line = rest.data();
        if (name_size > 0 && line_size > name_size + 2 && line_size + 2 < rest.size() &&
            is_at(line + name_size, ": ") && is_at(line + line_size, "\r\n") &&
            !is_blank(line[line_size + 2]) && !is_blank(line[name_size + 2]) &&
            !is_blank(line[line_size - 1]) && !at_limit()) [[likely]] {
            keep({{line, name_size}, {line + name_size + 2, line + line_size}, look_up({line, name_size})});
            rest.remove_prefix(line_size + 2);
        } else {
            text = rest;
            fault.note(take_any_line(text, scratch));
            rest = text;
        }
    }
    text = rest;
    return fault;
}

}  // namespace mcdatad::sip
