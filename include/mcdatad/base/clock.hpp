#pragma once

#include <chrono>
#include <cstdint>

namespace mcdatad {

// A span of time, or a reading of a monotonic clock. Protocol code is given the time and never reads it.
using Millis = std::uint64_t;

inline Millis steady_now() {
    using namespace std::chrono;
    return static_cast<Millis>(duration_cast<milliseconds>(steady_clock::now().time_since_epoch()).count());
}

}  // namespace mcdatad
