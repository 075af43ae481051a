#pragma once

#include <span>
#include <string_view>

#include "mcdatad/base/small_list.hpp"
#include "mcdatad/sip/fields.hpp"
#include "mcdatad/sip/message.hpp"

namespace mcdatad::sip {

struct Part {
    std::string_view content_type;  // the header's whole value
    MediaType type;
    std::string_view content_id;
    std::string_view disposition;
    std::string_view content;  // with any transfer encoding undone
};

using Parts = SmallList<Part, limits::mime_parts>;

// The parts of a multipart body (RFC 2046 5.1), or the one body of any other type. A nested multipart stays
// one part. `scratch` needs as much room as the body.
Fault read_parts(const Message& message, Parts& parts, Writer& scratch);

// Writes parts as a multipart body, each in binary.
class MultipartWriter {
public:
    // Picks a short boundary that occurs in none of `contents`. `seed` must be unpredictable to their sender.
    MultipartWriter(std::span<const std::string_view> contents, std::uint64_t seed);

    std::string_view boundary() const { return {boundary_.data(), boundary_size_}; }

    // The delimiter and the part's headers; the caller writes the content.
    void open_part(Writer& out, const Part& part);
    void close(Writer& out) const;

private:
    std::array<char, 17> boundary_{};
    std::size_t boundary_size_ = 0;
    bool first_ = true;
};

}  // namespace mcdatad::sip
