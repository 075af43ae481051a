#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace mcdatad::media {

// A pull parser for a multipart body (RFC 2046 5.1.1) of any size. Of what it is given, it keeps back at most
// a part's head or what may be the start of a delimiter. It throws Refusal for a body that is malformed.
class MultipartReader {
public:
    static constexpr std::size_t max_head_bytes = 4096;
    static constexpr std::size_t max_margin_bytes = 1024;  // the preamble, and the epilogue
    static constexpr std::size_t max_padding_bytes = 64;   // after a boundary

    enum class Event : std::uint8_t { needs_input, part, content, done };
    struct Part {
        std::string type;  // without parameters
        std::optional<std::uint64_t> size;
    };

    // `content_type` is the request's.
    explicit MultipartReader(std::string_view content_type);

    void add(std::string_view bytes);
    void end_input() { has_ended_ = true; }
    Event next();

    // From `part` on. Content of another size than the part states is refused.
    const Part& part() const { return part_; }
    // At `content`, until the next call.
    std::string_view content() const { return content_; }
    // At `part`: the least that it holds if it is the last of a sound body of `body_size` bytes.
    std::uint64_t least_last_part(std::uint64_t body_size) const;

private:
    enum class Place : std::uint8_t { preamble, head, content, epilogue };
    struct Delimiter {
        std::size_t start = 0;
        std::size_t size = 0;  // 0 if there is none yet, and `start` is where one may still begin
        bool closes = false;
    };

    std::string_view unread() const { return std::string_view(buffer_).substr(read_); }
    Delimiter find_delimiter() const;
    std::optional<Event> read_content();
    Event read_head();
    void describe_part(std::string_view head);
    Event starve() const;

    std::string dash_boundary_;  // with the line end before it
    std::string buffer_ = "\r\n";
    std::size_t read_ = 0;
    // The line end before the content stays unread, since a delimiter may follow at once and share it.
    std::size_t lead_ = 2;
    std::uint64_t added_ = 0;
    bool has_ended_ = false;
    Place place_ = Place::preamble;
    Part part_;
    std::uint64_t content_size_ = 0;
    std::string_view content_;
};

}  // namespace mcdatad::media
