#pragma once

#include <string_view>

#include "mcdatad/base/counters.hpp"
#include "mcdatad/base/rate_limit.hpp"

namespace mcdatad::media {

// Counts failures, and logs them unless there have been too many. For the thread that owns the counters.
class Complaints {
public:
    Complaints(std::string_view source, Counters& counters) : source_(source), counters_(counters) {}

    void operator()(Counter counter, std::string_view cause);

private:
    std::string_view source_;
    Counters& counters_;
    RateLimit::Bucket logged_ = 0;
};

}  // namespace mcdatad::media
