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

// Since 1970. For what is stored or compared with a token, and not for timers, since it can be set back.
inline Millis wall_now() {
    using namespace std::chrono;
    return static_cast<Millis>(duration_cast<milliseconds>(system_clock::now().time_since_epoch()).count());
}

// One moment by both clocks.
struct Instant {
    Millis steady = 0;
    Millis wall = 0;

    static Instant now() { return {steady_now(), wall_now()}; }
    std::uint64_t seconds() const { return wall / 1000; }
};

}  // namespace mcdatad
