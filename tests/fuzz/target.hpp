#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "mcdatad/base/limits.hpp"
#include "require.hpp"

namespace mcdatad::testing_support {

// Each target defines this, and throws if an invariant fails.
void check_input(std::string_view input);

}  // namespace mcdatad::testing_support

// NOLINTNEXTLINE(misc-definitions-in-headers): a program holds one target
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    if (size <= mcdatad::limits::message_bytes) {
        mcdatad::testing_support::check_input({reinterpret_cast<const char*>(data), size});
    }
    return 0;
}
