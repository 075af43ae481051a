#pragma once

#include <algorithm>
#include <cstdint>

#include "mcdatad/base/clock.hpp"

namespace mcdatad::media {

// How much longer we wait for a client. Waiting spends it, and each byte moved earns the time that it would
// take at the least rate, up to the limit. So a stall lasts for the limit, and no slower transfer for ever.
class Patience {
public:
    Patience(Millis limit, std::uint32_t min_rate)
        : limit_(static_cast<double>(limit)),
          per_byte_(min_rate > 0 ? 1000.0 / min_rate : limit_),
          left_(limit_) {}

    void spend(Millis time) { left_ -= static_cast<double>(time); }
    void earn(std::uint64_t bytes) {
        left_ = std::min(limit_, left_ + static_cast<double>(bytes) * per_byte_);
    }
    void restore() { left_ = limit_; }
    bool exhausted() const { return left_ < 0; }

private:
    double limit_;
    double per_byte_;
    double left_;
};

}  // namespace mcdatad::media
