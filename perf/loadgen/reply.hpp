#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "mcdatad/base/small_list.hpp"

namespace mcdatad::load {

// How to make the 200 for a request (RFC 3261 8.2.6.2): which runs of its bytes to copy, and where the To tag
// goes. It serves every request whose header lines stand at the same offsets.
class Reply {
public:
    struct Line {
        std::uint16_t at;
        std::uint16_t name_size;  // with the colon
        std::uint16_t size;       // with the line end
    };

    // For a request that has been parsed. Nothing if a line ends without CRLF or there are too many to echo.
    static std::optional<Reply> plan(std::string_view request, bool needs_tag);

    const SmallList<Line, 16>& echoed_lines() const { return lines_; }
    std::size_t size() const { return size_; }
    void write(char* out, const char* request, std::uint64_t tag) const;

private:
    struct Run {
        std::uint16_t at;
        std::uint16_t size;
        bool then_tag;
    };

    void echo(const Line& line, bool with_tag);

    SmallList<Run, 16> runs_;
    std::size_t size_ = 0;
    SmallList<Line, 16> lines_;
};

}  // namespace mcdatad::load
