#pragma once

#include <algorithm>
#include <cstdint>

#include "mcdatad/base/clock.hpp"

namespace mcdatad {

// A token bucket whose whole state is one integer that starts at zero (the generic cell rate algorithm).
class RateLimit {
public:
    using Bucket = std::uint64_t;

    RateLimit(double per_second, Millis burst)
        : cost_(static_cast<std::uint64_t>(1e9 / per_second)),
          depth_(std::max(burst * nanos_per_milli, cost_)) {}

    bool admit(Bucket& paid_until, Millis now) const {
        const std::uint64_t nanos = now * nanos_per_milli;
        const std::uint64_t next = std::max(paid_until, nanos) + cost_;
        if (next > nanos + depth_) {
            return false;
        }
        paid_until = next;
        return true;
    }

private:
    static constexpr std::uint64_t nanos_per_milli = 1'000'000;

    std::uint64_t cost_;
    std::uint64_t depth_;
};

}  // namespace mcdatad
