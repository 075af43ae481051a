#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

// HTTP/1.1 messages (RFC 9112), without I/O.
namespace mcdatad::media {

// A field that is absent is empty.
struct RequestHead {
    std::string method;
    std::string target;
    std::string authorization;
    std::string content_type;
    std::string content_encoding;
    std::string expect;
    std::string range;
    std::string if_range;
    std::optional<std::uint64_t> content_length;
    bool keep_alive = false;
};

// Reads one request, with Boost.Beast. It throws Refusal for one that is malformed.
class RequestParser {
public:
    // Also the most that a chunk's header, or the trailer, may take.
    static constexpr std::size_t max_head_bytes = 16384;

    RequestParser();
    ~RequestParser();

    // Each removes what it has read from the front of `input`. The rest must be offered again, with more.
    // True once the head is whole.
    bool read_head(std::string_view& input);
    // The next piece of the body, as a view into `input`. Empty if more is needed or the request is `done`.
    std::string_view read_body(std::string_view& input);

    const RequestHead& head() const;
    bool done() const;

private:
    class Beast;
    std::unique_ptr<Beast> beast_;
};

// The status line, Date, `fields` (whole lines), Content-Length and the empty line.
std::string response_head(std::uint16_t status, std::string_view fields, std::uint64_t content_length);

struct ByteRange {
    std::uint16_t status = 200;  // 206 for a part, 416 for nothing
    std::uint64_t first = 0;
    std::uint64_t size = 0;

    bool operator==(const ByteRange&) const = default;
};

// What a Range field selects (RFC 9110 14.2). One that is malformed or lists several ranges selects all.
ByteRange select_range(std::string_view range, std::uint64_t file_size);

// Decimal digits and nothing else. A value too large for the result is read as the largest.
std::optional<std::uint64_t> parse_size(std::string_view text);

}  // namespace mcdatad::media
