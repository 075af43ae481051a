#include "mcdatad/sip/stream_framer.hpp"

#include <algorithm>
#include <functional>

#include "mcdatad/base/scan.hpp"
#include "mcdatad/sip/response.hpp"

namespace mcdatad::sip {
namespace {

constexpr std::size_t first_buffer_bytes = 4096;
constexpr unsigned line_ends_in_ping = 2;
static_assert(StreamFramer::max_buffer_bytes > limits::message_bytes);

// The parser itself reads the headers, so that it and the framer cannot differ on where a message ends.
Fault read_body_size(std::string_view head, Writer& scratch, std::size_t& size) {
    head.remove_prefix(head.find('\n') + 1);
    scratch.clear();
    Headers headers;
    static_cast<void>(headers.parse(head, scratch));  // other faults leave the stream usable
    if (!headers.has(Field::content_length)) {
        return "Missing Content-Length";
    }
    if (headers.repeats(Field::content_length)) {
        return "Repeated Content-Length";
    }
    const auto length = parse_decimal(headers.first(Field::content_length), INT32_MAX);
    size = length.value_or(0);
    return length ? Fault{} : "Malformed Content-Length";
}

Frame too_large(std::string_view head) {
    return {Frame::Kind::too_large, head.substr(0, head.rfind('\n') + 1), "Message Too Large"};
}

}  // namespace

std::span<char> StreamFramer::space() {
    if (end_ == buffer_.size()) {
        buffer_.resize(std::clamp(2 * buffer_.size(), first_buffer_bytes, max_buffer_bytes));
    }
    if (begin_ > 0) {
        std::memmove(buffer_.data(), buffer_.data() + begin_, end_ - begin_);
        end_ -= begin_;
        begin_ = 0;
    }
    return std::span(buffer_).subspan(end_);
}

// RFC 3261 7.5
void StreamFramer::skip_line_ends() {
    std::string_view text = pending();
    while (line_ends_ < line_ends_in_ping) {
        if (skip(text, "\r\n")) {
            ++line_ends_;
        } else if (skip(text, "\n")) {
            line_ends_ = 0;
        } else {
            break;
        }
    }
    begin_ = end_ - text.size();
}

// The offset past the empty line, or 0. It goes on from where it stopped, so a trickle costs linear time.
std::size_t StreamFramer::find_head_end(std::string_view text) {
    while ((scanned_ += find_any<'\n'>(text.substr(scanned_))) < text.size()) {
        std::string_view rest = text.substr(scanned_ + 1);
        if (skip(rest, "\r\n") || skip(rest, "\n")) {
            return text.size() - rest.size();
        }
        if (rest.empty() || rest == "\r") {
            break;
        }
        ++scanned_;
    }
    return 0;
}

Frame StreamFramer::peek(Writer& scratch) {
    if (!in_message()) {
        skip_line_ends();
        if (line_ends_ == line_ends_in_ping) {
            return {Frame::Kind::keepalive, {}, {}};
        }
        if (pending().empty() || pending() == "\r") {
            return {};
        }
    }
    const std::string_view text = pending().substr(0, limits::message_bytes);
    if (message_size_ == 0) {
        const std::string_view head = text.substr(0, find_head_end(text));
        if (head.empty()) {
            return text.size() == limits::message_bytes ? too_large(text) : Frame{};
        }
        std::size_t body_size = 0;
        if (const Fault fault = read_body_size(head, scratch, body_size)) {
            return {Frame::Kind::bad_length, head, fault};
        }
        if (body_size > limits::message_bytes - head.size()) {
            return too_large(head);
        }
        message_size_ = head.size() + body_size;
    }
    return text.size() < message_size_ ? Frame{}
                                       : Frame{Frame::Kind::message, text.substr(0, message_size_), {}};
}

void StreamFramer::pop() {
    begin_ += message_size_;
    message_size_ = scanned_ = line_ends_ = 0;
}

bool write_refusal(Writer& out, const Frame& frame, const Endpoint& source, Writer& scratch) {
    scratch.clear();
    Message message;
    Request request;
    static_cast<void>(parse_message(frame.text, message, scratch));
    static_cast<void>(read_request(message, request));
    if (message.is_response || message.method == "ACK" || !request.via) {
        return false;
    }
    write_status_line(out, frame.kind == Frame::Kind::too_large ? 513 : 400, frame.fault.reason());
    write_echoed_headers(out, message, request, source, std::hash<std::string_view>{}(frame.text));
    out << empty_body;
    return !out.overflowed();
}

}  // namespace mcdatad::sip
