#pragma once

#include <initializer_list>
#include <string>
#include <string_view>

namespace mcdatad::testing_support {

// Unlike the operands of +, the pieces are evaluated in one order on every compiler.
inline std::string joined(std::initializer_list<std::string_view> pieces) {
    std::string whole;
    for (const std::string_view piece : pieces) {
        whole += piece;
    }
    return whole;
}

inline std::string repeated(std::string_view piece, std::size_t count) {
    std::string whole;
    while (count-- > 0) {
        whole += piece;
    }
    return whole;
}

}  // namespace mcdatad::testing_support
