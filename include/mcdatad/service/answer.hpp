#pragma once

#include <cstdint>

#include "mcdatad/codec/warnings.hpp"

namespace mcdatad::service {

using codec::Warning;

struct Answer {
    std::uint16_t status = 0;
    Warning warning = Warning::none;

    bool operator==(const Answer&) const = default;
};

inline constexpr Answer accepted{202};

constexpr Answer forbidden(Warning warning = Warning::none) {
    return {403, warning};
}
constexpr Answer not_found(Warning warning = Warning::none) {
    return {404, warning};
}

}  // namespace mcdatad::service
