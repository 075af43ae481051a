#include "mcdatad/sip/multipart.hpp"

#include <algorithm>

#include "mcdatad/base/keyed_hash.hpp"
#include "mcdatad/sip/base64.hpp"

namespace mcdatad::sip {
namespace {

constexpr std::size_t longest_boundary = 70;

struct Delimiter {
    bool closes = false;
    bool bare_lf = false;
    std::string_view after;
};

// Reads a delimiter line from the start of `line`. A line that only begins like one is content.
[[gnu::always_inline]] inline std::optional<Delimiter> read_delimiter(std::string_view line,
                                                                      std::string_view boundary) {
    static constexpr CharSet transport_padding{" \t"};
    if (!skip(line, "--") || !skip(line, boundary)) {
        return std::nullopt;
    }
    Delimiter delimiter;
    delimiter.closes = skip(line, "--");
    line.remove_prefix(transport_padding.span(line));
    delimiter.bare_lf = skip(line, "\n");
    if (!delimiter.bare_lf && !skip(line, "\r\n") && !(delimiter.closes && line.empty())) {
        return std::nullopt;
    }
    delimiter.after = line;
    return delimiter;
}

// Finds the next delimiter that follows `line_end`, and cuts `text` to what stands before that line end.
std::optional<Delimiter> cut_at_delimiter(std::string_view& text, std::string_view boundary,
                                          std::string_view line_end) {
    const std::string_view whole = text;
    for (std::size_t at = 0; at < whole.size();) {
        const void* found = std::memchr(whole.data() + at, '\n', whole.size() - at);
        at = found != nullptr ? static_cast<std::size_t>(static_cast<const char*>(found) - whole.data()) + 1
                              : whole.size();
        if (at == whole.size() || whole[at] != '-' || at < line_end.size() ||
            whole[at - line_end.size()] != line_end.front()) {
            continue;
        }
        if (const auto delimiter = read_delimiter(after(whole, at), boundary)) {
            text = {whole.data(), at - line_end.size()};
            return delimiter;
        }
    }
    return std::nullopt;
}

Fault describe_part(const Headers& headers, Part& part) {
    part.content_type = headers.has(Field::content_type) ? headers.first(Field::content_type) : "text/plain";
    const auto type = parse_media_type(part.content_type);
    if (!type || headers.repeats(Field::content_type)) {
        return "Malformed or repeated Content-Type";
    }
    part.type = *type;
    part.content_id = headers.first(Field::content_id);
    part.disposition = headers.first(Field::content_disposition);
    return {};
}

Fault add_decoded(Part part, const Headers& headers, Parts& parts, Writer& scratch) {
    if (parts.full()) {
        return "Too many MIME parts";
    }
    const std::string_view encoding = headers.first(Field::content_transfer_encoding);
    if (iequals(encoding, "base64")) {
        const std::size_t start = scratch.size();
        if (!decode_base64(part.content, scratch)) {
            return "Malformed base64";
        }
        part.content = scratch.view(start);
    } else if (!encoding.empty() && !iequals(encoding, "binary") && !iequals(encoding, "8bit") &&
               !iequals(encoding, "7bit")) {
        return "Unsupported Content-Transfer-Encoding";
    }
    parts.push_back(part);
    return {};
}

// Most parts have one header, a Content-Type with no parameters.
bool add_plain_part(std::string_view text, Parts& parts) {
    if (parts.full() || !skip(text, "Content-Type: ")) {
        return false;
    }
    const char* const value = text.data();
    const std::string_view type = take(text, token_chars.long_span(text));
    const std::string_view subtype = skip(text, "/") ? take(text, token_chars.long_span(text)) : "";
    if (type.empty() || subtype.empty() || !skip(text, "\r\n\r\n")) {
        return false;
    }
    parts.push_back({{value, subtype.end()}, {type, subtype, {}}, {}, {}, text});
    return true;
}

// `text` runs from after one delimiter line to before the next one's line end, which directly follows it.
Fault add_part(std::string_view text, std::string_view line_end, Parts& parts, Writer& scratch) {
    // A part with no content shares its empty line with the delimiter.
    std::string_view rest(text.data(), text.size() + line_end.size());
    Headers headers;
    Part part;
    Fault fault = headers.parse(rest, scratch);
    fault.note(describe_part(headers, part));
    part.content = rest.substr(0, rest.size() - std::min(rest.size(), line_end.size()));
    return fault ? fault : add_decoded(part, headers, parts, scratch);
}

Fault split(std::string_view body, std::string_view boundary, Parts& parts, Writer& scratch) {
    if (boundary.empty() || boundary.size() > longest_boundary) {
        return "Missing or malformed multipart boundary";
    }
    auto delimiter = read_delimiter(body, boundary);
    if (!delimiter) {
        delimiter = cut_at_delimiter(body, boundary, "\n");
    }
    if (!delimiter) {
        return "Multipart boundary not found";
    }
    // The first delimiter shows how this sender ends lines, and so whether a CR before a later one is
    // content.
    const std::string_view line_end = delimiter->bare_lf ? "\n" : "\r\n";
    while (!delimiter->closes) {
        std::string_view text = delimiter->after;
        delimiter = cut_at_delimiter(text, boundary, line_end);
        if (!delimiter) {
            return "Multipart body is not closed";
        }
        if (const Fault fault =
                add_plain_part(text, parts) ? Fault{} : add_part(text, line_end, parts, scratch)) {
            return fault;
        }
    }
    return {};
}

}  // namespace

Fault read_parts(const Message& message, Parts& parts, Writer& scratch) {
    parts.clear();
    if (message.body.empty()) {
        return {};
    }
    if (!message.headers.has(Field::content_type)) {
        return "Body without Content-Type";
    }
    Part whole;
    whole.content = message.body;
    if (const Fault fault = describe_part(message.headers, whole)) {
        return fault;
    }
    if (!iequals(whole.type.type, "multipart")) {
        return add_decoded(whole, message.headers, parts, scratch);
    }
    return split(message.body, unquoted(find_parameter(whole.type.parameters, "boundary").value_or("")),
                 parts, scratch);
}

MultipartWriter::MultipartWriter(std::span<const std::string_view> contents, std::uint64_t seed) {
    // Every byte counts towards fitting one frame, so the first try is short. Some readers look for the
    // boundary anywhere and not only at the start of a line, so it must occur nowhere.
    const auto occurs = [this](std::string_view content) {
        return content.find(boundary()) != std::string_view::npos;
    };
    Writer out(boundary_);
    out << "Zq9";
    boundary_size_ = out.size();
    // Random bytes hold a short boundary now and then by chance; only a sender who means to can hold them
    // all.
    constexpr std::uint64_t short_tries = 9;
    for (std::uint64_t round = 0; std::ranges::any_of(contents, occurs); ++round) {
        out.clear();
        if (round < short_tries) {
            (out << "Zq").decimal(round);
        } else {
            (out << 'Z').hex(SipHash::of_word({seed, 0}, round), 16);
        }
        boundary_size_ = out.size();
    }
}

void MultipartWriter::open_part(Writer& out, const Part& part) {
    out << (first_ ? "--" : "\r\n--") << boundary() << "\r\nContent-Type: " << part.content_type;
    first_ = false;
    if (!part.content_id.empty()) {
        out << "\r\nContent-ID: " << part.content_id;
    }
    if (!part.disposition.empty()) {
        out << "\r\nContent-Disposition: " << part.disposition;
    }
    out << "\r\n\r\n";
}

void MultipartWriter::close(Writer& out) const {
    out << "\r\n--" << boundary() << "--\r\n";
}

}  // namespace mcdatad::sip
