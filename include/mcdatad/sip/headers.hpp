#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>

#include "mcdatad/base/fault.hpp"
#include "mcdatad/base/limits.hpp"
#include "mcdatad/base/small_list.hpp"
#include "mcdatad/base/text.hpp"
#include "mcdatad/base/writer.hpp"

namespace mcdatad::sip {

inline constexpr CharSet token_chars = alphanumerics.with("-.!%*_+`'~");

// The header fields that we read. Long, compact and any-case names come to the same value.
enum class Field : std::uint8_t {
    other,
    accept,
    accept_contact,
    call_id,
    contact,
    content_disposition,
    content_encoding,
    content_id,
    content_length,
    content_transfer_encoding,
    content_type,
    cseq,
    event,
    expires,
    from,
    max_forwards,
    mcdata_held,
    p_asserted_identity,
    p_asserted_service,
    reason,
    record_route,
    reject_contact,
    require,
    retry_after,
    sip_etag,
    sip_if_match,
    subscription_state,
    to,
    via,
    warning,
};

Field field_named(std::string_view name);

struct Header {
    std::string_view name;
    std::string_view value;  // trimmed and unfolded: it never holds a CR or LF
    Field field = Field::other;
};

// The header section of a SIP message or a MIME part, as views.
class Headers {
public:
    // Reads header lines off the front of `text`, up to and including the empty line. Lines end in CRLF or
    // LF. Folded values are joined in `scratch`. Reading goes on past a faulty line, so that a 400 can be
    // addressed.
    Fault parse(std::string_view& text, Writer& scratch);

    std::span<const Header> all() const { return {headers_.begin(), headers_.size()}; }
    bool has(Field field) const { return (present_ & bit(field)) != 0; }
    bool repeats(Field field) const { return (repeated_ & bit(field)) != 0; }
    // Empty if absent.
    std::string_view first(Field field) const {
        return has(field) ? headers_[first_[static_cast<std::size_t>(field)]].value : std::string_view{};
    }

    // Calls `visit` with the value of each line of `field`.
    template <typename Visit>
    void each(Field field, Visit visit) const {
        if (!has(field)) {
            return;
        }
        if (!repeats(field)) {
            visit(first(field));
            return;
        }
        for (const Header& header : all().subspan(first_[static_cast<std::size_t>(field)])) {
            if (header.field == field) {
                visit(header.value);
            }
        }
    }

    // The same by a search, for a header that the workers never read.
    template <typename Visit>
    void each_named(std::string_view name, Visit visit) const {
        for (const Header& header : all()) {
            if (iequals(header.name, name)) {
                visit(header.value);
            }
        }
    }

    // Writes each line of `field` again under `name`.
    void copy(Field field, std::string_view name, Writer& out) const {
        each(field, [&](std::string_view value) { out << name << ": " << value << "\r\n"; });
    }

private:
    static constexpr std::uint32_t bit(Field field) { return 1U << static_cast<unsigned>(field); }
    bool at_limit() const { return headers_.size() >= limits::header_fields; }
    void keep(const Header& header);
    Fault take_any_line(std::string_view& text, Writer& scratch);

    std::uint32_t present_ = 0;
    std::uint32_t repeated_ = 0;
    std::array<std::uint8_t, 32> first_{};
    SmallList<Header, limits::header_fields + 1>
        headers_;  // the spare is for a Content-Length past the limit
};

}  // namespace mcdatad::sip
