#include "mcdatad/media/multipart_reader.hpp"

#include <cstring>

#include "mcdatad/media/http.hpp"
#include "mcdatad/media/refusal.hpp"
#include "mcdatad/sip/fields.hpp"
#include "mcdatad/sip/headers.hpp"

namespace mcdatad::media {
namespace {

constexpr std::size_t max_boundary_bytes = 70;
constexpr std::string_view line_end = "\r\n";

}  // namespace

MultipartReader::MultipartReader(std::string_view content_type) {
    const auto type = sip::parse_media_type(content_type);
    if (!type || !(type->is("multipart/mixed") || type->is("multipart/form-data"))) {
        throw Refusal(415, "the body must be multipart/mixed");
    }
    const std::string_view boundary =
        sip::unquoted(sip::find_parameter(type->parameters, "boundary").value_or(""));
    if (boundary.empty() || boundary.size() > max_boundary_bytes) {
        throw Refusal(400, "the multipart boundary is missing or too long");
    }
    dash_boundary_.append("\r\n--").append(boundary);
}

void MultipartReader::add(std::string_view bytes) {
    buffer_.erase(0, std::exchange(read_, 0));
    buffer_.append(bytes);
    added_ += bytes.size();
}

MultipartReader::Event MultipartReader::next() {
    if (place_ == Place::preamble || place_ == Place::content) {
        if (const auto event = read_content()) {
            return *event;
        }
    }
    if (place_ == Place::head) {
        return read_head();
    }
    if (unread().size() > max_margin_bytes) {
        throw Refusal(400, "too much follows the last part");
    }
    return has_ended_ ? Event::done : Event::needs_input;
}

std::uint64_t MultipartReader::least_last_part(std::uint64_t body_size) const {
    const std::uint64_t before = added_ - (unread().size() - lead_);
    const std::uint64_t most_after = dash_boundary_.size() + 2 + max_padding_bytes + max_margin_bytes;
    return body_size - std::min(body_size, before + most_after);
}

// A line that only begins like a delimiter is content. The delimiter's own line end is not counted in it.
MultipartReader::Delimiter MultipartReader::find_delimiter() const {
    static constexpr CharSet padding{" \t"};
    const std::string_view text = unread();
    for (std::size_t from = 0;;) {
        const void* found =
            memmem(text.data() + from, text.size() - from, dash_boundary_.data(), dash_boundary_.size());
        if (found == nullptr) {
            return {text.size() - std::min(text.size(), dash_boundary_.size() - 1)};
        }
        const auto start = static_cast<std::size_t>(static_cast<const char*>(found) - text.data());
        std::string_view rest = text.substr(start + dash_boundary_.size());
        const bool may_close = rest == "-";
        const bool closes = skip(rest, "--");
        take(rest, padding.span(rest.substr(0, max_padding_bytes)));
        if (rest.starts_with(line_end) || (closes && rest.empty() && has_ended_)) {
            return {start, text.size() - rest.size() - start, closes};
        }
        if (may_close || line_end.starts_with(rest)) {
            return {start};
        }
        from = start + 1;
    }
}

// Nothing once it has passed a delimiter.
std::optional<MultipartReader::Event> MultipartReader::read_content() {
    const Delimiter delimiter = find_delimiter();
    content_ = unread().substr(0, delimiter.start);
    read_ += content_.size();
    lead_ -= take(content_, lead_).size();
    content_size_ += content_.size();
    if (place_ == Place::preamble && content_size_ > max_margin_bytes) {
        throw Refusal(400, "the body does not start with its boundary");
    }
    if (part_.size && (delimiter.size > 0 ? content_size_ != *part_.size : content_size_ > *part_.size)) {
        throw Refusal(400, "a part's Content-Length is not its size");
    }
    if (place_ == Place::content && !content_.empty()) {
        return Event::content;
    }
    if (delimiter.size == 0) {
        return starve();
    }
    read_ += delimiter.size;
    place_ = delimiter.closes ? Place::epilogue : Place::head;
    return std::nullopt;
}

// What is unread starts with the delimiter's line end.
MultipartReader::Event MultipartReader::read_head() {
    const std::string_view text = unread().substr(0, max_head_bytes);
    const std::size_t end = text.find("\r\n\r\n");
    if (end == std::string_view::npos) {
        if (text.size() == max_head_bytes) {
            throw Refusal(400, "a part's head is too long");
        }
        return starve();
    }
    describe_part(text.substr(line_end.size(), end + line_end.size()));
    read_ += end + line_end.size();
    lead_ = line_end.size();
    content_size_ = 0;
    place_ = Place::content;
    return Event::part;
}

void MultipartReader::describe_part(std::string_view head) {
    using sip::Field;
    Scratch unfolded(head.size());
    sip::Headers headers;
    const Fault fault = headers.parse(head, unfolded);
    const auto type = sip::parse_media_type(
        headers.has(Field::content_type) ? headers.first(Field::content_type) : "text/plain");
    part_.size = parse_size(headers.first(Field::content_length));
    if (fault || !head.empty() || !type || headers.has(Field::content_length) != part_.size.has_value() ||
        headers.repeats(Field::content_type) || headers.repeats(Field::content_length)) {
        throw Refusal(400, "a part's head is malformed");
    }
    part_.type.assign(type->type).append("/").append(type->subtype);
    headers.each(Field::content_transfer_encoding, [](std::string_view coding) {
        if (!iequals(coding, "binary") && !iequals(coding, "8bit") && !iequals(coding, "7bit")) {
            throw Refusal(415, "a part must have no Content-Transfer-Encoding but binary");
        }
    });
}

MultipartReader::Event MultipartReader::starve() const {
    if (has_ended_) {
        throw Refusal(400, "the body ends before its closing boundary");
    }
    return Event::needs_input;
}

}  // namespace mcdatad::media
