#include "mcdatad/media/http.hpp"

#include <fmt/core.h>

#include <boost/beast/http/basic_parser.hpp>
#include <boost/beast/http/status.hpp>
#include <charconv>
#include <ctime>

#include "mcdatad/base/text.hpp"
#include "mcdatad/media/refusal.hpp"

namespace mcdatad::media {
namespace {

namespace http = boost::beast::http;

// "0", and two line ends. Beast 1.74 fails an assertion if it is twice offered less of an empty body.
constexpr std::size_t shortest_chunked_body = 5;

std::string_view view_of(boost::beast::string_view text) {
    return {text.data(), text.size()};
}

}  // namespace

class RequestParser::Beast final : public http::basic_parser<true> {
public:
    Beast() {
        header_limit(max_head_bytes);
        body_limit(UINT64_MAX);
    }

    // False if it needs more.
    bool advance(std::string_view& input) {
        Error error;
        input.remove_prefix(put(boost::asio::const_buffer(input.data(), input.size()), error));
        if (error && error != http::error::need_more && error != http::error::header_limit) {
            throw Refusal(400, "malformed HTTP: " + error.message());
        }
        return !error;
    }

    // RFC 9112 3.2 and 6.1. Beast takes a request with an unknown coding to have no body.
    void finish_head() {
        if (repeats_field_ || (host_.empty() && is_http_11_)) {
            throw Refusal(400, "a header field is repeated, or Host is missing");
        }
        if (has_coding_ && !(is_http_11_ && iequals(coding_, "chunked"))) {
            throw Refusal(chunked() && is_http_11_ ? 501 : 400, "the only transfer coding is chunked");
        }
        if (const auto length = content_length()) {
            head.content_length = *length;
        }
        head.keep_alive = is_http_11_ && keep_alive();
        if (!is_http_11_) {
            head.expect.clear();
        }
    }

    RequestHead head;
    std::size_t head_bytes = 0;
    std::string_view piece;
    bool has_chunk = false;

private:
    using Error = boost::beast::error_code;
    using Text = boost::beast::string_view;

    std::string* place_of(http::field name) {
        switch (name) {
        case http::field::authorization:
            return &head.authorization;
        case http::field::content_type:
            return &head.content_type;
        case http::field::content_encoding:
            return &head.content_encoding;
        case http::field::expect:
            return &head.expect;
        case http::field::range:
            return &head.range;
        case http::field::if_range:
            return &head.if_range;
        case http::field::host:
            return &host_;
        case http::field::transfer_encoding:
            has_coding_ = true;
            return &coding_;
        default:
            return nullptr;
        }
    }

    void on_request_impl(http::verb, Text method, Text target, int version, Error&) override {
        head.method = view_of(method);
        head.target = view_of(target);
        is_http_11_ = version == 11;
    }
    void on_field_impl(http::field name, Text, Text value, Error&) override {
        // A trailer changes nothing.
        if (std::string* place = is_header_done() ? nullptr : place_of(name)) {
            repeats_field_ = repeats_field_ || !place->empty();
            *place = view_of(value);
        }
    }
    std::size_t on_body_impl(Text body, Error&) override {
        piece = view_of(body);
        return body.size();
    }
    std::size_t on_chunk_body_impl(std::uint64_t, Text body, Error& error) override {
        return on_body_impl(body, error);
    }
    void on_chunk_header_impl(std::uint64_t, Text, Error&) override { has_chunk = true; }
    void on_response_impl(int, Text, int, Error&) override {}
    void on_header_impl(Error&) override {}
    void on_body_init_impl(const boost::optional<std::uint64_t>&, Error&) override {}
    void on_finish_impl(Error&) override {}

    std::string host_;
    std::string coding_;
    bool has_coding_ = false;
    bool is_http_11_ = false;
    bool repeats_field_ = false;
};

RequestParser::RequestParser() : beast_(std::make_unique<Beast>()) {}

RequestParser::~RequestParser() = default;

// Beast's own limit leaves out the lines that it has already taken.
bool RequestParser::read_head(std::string_view& input) {
    const std::size_t room = max_head_bytes - beast_->head_bytes;
    std::string_view offered = input.substr(0, room);
    const bool is_last_chance = offered.size() == room;
    const bool is_whole = !offered.empty() && beast_->advance(offered);
    beast_->head_bytes += take(input, static_cast<std::size_t>(offered.data() - input.data())).size();
    if (is_whole) {
        beast_->finish_head();
    } else if (is_last_chance) {
        throw Refusal(431, fmt::format("the head is larger than {} bytes", max_head_bytes));
    }
    return is_whole;
}

std::string_view RequestParser::read_body(std::string_view& input) {
    beast_->piece = {};
    while (beast_->piece.empty() && !done() &&
           input.size() >= (beast_->chunked() && !beast_->has_chunk ? shortest_chunked_body : 1)) {
        if (!beast_->advance(input)) {
            if (input.size() >= max_head_bytes) {
                throw Refusal(400, "a chunk's header or the trailer is too long");
            }
            break;
        }
    }
    return beast_->piece;
}

const RequestHead& RequestParser::head() const {
    return beast_->head;
}

bool RequestParser::done() const {
    return beast_->is_done();
}

std::string response_head(std::uint16_t status, std::string_view fields, std::uint64_t content_length) {
    const std::time_t now = std::time(nullptr);
    std::tm parts{};
    std::array<char, 32> date{};
    std::strftime(date.data(), date.size(), "%a, %d %b %Y %H:%M:%S GMT", gmtime_r(&now, &parts));
    return fmt::format("HTTP/1.1 {} {}\r\nDate: {}\r\n{}Content-Length: {}\r\n\r\n", status,
                       view_of(http::obsolete_reason(http::int_to_status(status))), date.data(), fields,
                       content_length);
}

ByteRange select_range(std::string_view range, std::uint64_t file_size) {
    const ByteRange all{200, 0, file_size};
    if (!iequals(take(range, 6), "bytes=")) {
        return all;
    }
    const auto first = parse_size(take(range, digits.span(range)));
    if (!skip(range, "-")) {
        return all;
    }
    const auto last = parse_size(range);
    if (last ? first && *first > *last : !first || !range.empty()) {
        return all;
    }
    const std::uint64_t start = first ? *first : file_size - std::min(*last, file_size);
    if (start >= file_size) {
        return {416};
    }
    return {206, start, std::min(first && last ? *last : UINT64_MAX, file_size - 1) - start + 1};
}

std::optional<std::uint64_t> parse_size(std::string_view text) {
    if (text.empty() || !digits.covers(text)) {
        return std::nullopt;
    }
    std::uint64_t size = UINT64_MAX;
    std::from_chars(text.data(), text.data() + text.size(), size);
    return size;
}

}  // namespace mcdatad::media
