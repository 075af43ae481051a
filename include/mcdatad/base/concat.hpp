#pragma once

#include <initializer_list>
#include <string>
#include <string_view>

namespace mcdatad {

// With one allocation and no format to parse, for texts that every session set-up writes.
inline std::string concat(std::initializer_list<std::string_view> pieces) {
    std::size_t size = 0;
    for (const std::string_view piece : pieces) {
        size += piece.size();
    }
    std::string text;
    text.reserve(size);
    for (const std::string_view piece : pieces) {
        text += piece;
    }
    return text;
}

}  // namespace mcdatad
