#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>

#include "mcdatad/base/fault.hpp"
#include "mcdatad/base/text.hpp"

// Checks that throw, which RapidCheck reports as a counterexample and libFuzzer as a crash.
namespace mcdatad::testing_support {

inline void require(bool holds, std::string_view claim) {
    if (!holds) {
        throw std::logic_error("untrue: " + std::string(claim));
    }
}

inline void require_equal(std::string_view ours, std::string_view expected, std::string_view what) {
    if (ours != expected) {
        throw std::logic_error(std::string(what) + " is '" + printable(ours) + "', not '" +
                               printable(expected) + "'");
    }
}

inline void require_equal(std::uint64_t ours, std::uint64_t expected, std::string_view what) {
    if (ours != expected) {
        require_equal(std::to_string(ours), std::to_string(expected), what);
    }
}

inline void require_sound(Fault fault, std::string_view what) {
    if (fault) {
        throw std::logic_error(std::string(what) + " is refused: " + std::string(fault.reason()));
    }
}

inline bool lies_in(std::string_view part, std::string_view whole) {
    const auto offset =
        reinterpret_cast<std::uintptr_t>(part.data()) - reinterpret_cast<std::uintptr_t>(whole.data());
    return part.empty() || (offset <= whole.size() && part.size() <= whole.size() - offset);
}

}  // namespace mcdatad::testing_support
