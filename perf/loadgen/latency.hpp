#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "run_control.hpp"

namespace mcdatad::load {

struct Latency {
    std::uint64_t samples = 0;
    Cycles p50 = 0;
    Cycles p99 = 0;
    Cycles p999 = 0;
};

// Each power of two has 128 buckets, so a percentile is at most 0.8% too high and never too low.
class LatencyHistogram {
public:
    void add(Cycles time) {
        const unsigned width = 64U - static_cast<unsigned>(std::countl_zero(time));
        const unsigned shift = std::max(width, precision + 1) - (precision + 1);
        ++counts_[(std::size_t{shift} << precision) + (time >> shift)];
        ++samples_;
    }

    // Of what was added since the last call.
    Latency take() {
        const Latency latency{samples_, percentile(0.5), percentile(0.99), percentile(0.999)};
        counts_.fill(0);
        samples_ = 0;
        return latency;
    }

private:
    static constexpr unsigned precision = 7;

    Cycles percentile(double share) const {
        const auto rank = static_cast<std::uint64_t>(std::ceil(share * static_cast<double>(samples_)));
        std::size_t bucket = 0;
        for (std::uint64_t seen = counts_[0]; seen < rank;) {
            seen += counts_[++bucket];
        }
        const std::size_t shift = std::max<std::size_t>(bucket >> precision, 1) - 1;
        return ((bucket - (shift << precision) + 1) << shift) - 1;
    }

    std::array<std::uint64_t, (65 - precision) << precision> counts_{};
    std::uint64_t samples_ = 0;
};

}  // namespace mcdatad::load
