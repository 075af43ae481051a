#pragma once

#include <cstdint>

#include "mcdatad/base/clock.hpp"

namespace mcdatad::control {

struct HoldSettings {
    Millis tdp1 = 60'000;
    Millis retry = 60'000;  // after a copy has failed
    Millis max_age = Millis{24} * 3600 * 1000;
    std::uint32_t redeliveries = 3;  // under TDP1
    std::uint32_t copies = 1'000'000;
    std::uint32_t copies_per_user = 1000;
    std::uint64_t bytes = 1U << 28U;  // of the originals
};

struct FileSettings {
    std::uint64_t quota = std::uint64_t{16} << 30U;  // bytes
    std::uint64_t quota_per_user = std::uint64_t{4} << 30U;
    std::uint32_t count = 100'000;
    std::uint32_t count_per_user = 1000;
    std::uint32_t distributions_per_file = 1024;
    std::uint32_t distributions_per_user = 4096;
    Millis undistributed = 3'600'000;        // how long a file waits for its first FD request
    std::uint64_t record_bytes = 1U << 28U;  // of memory, for distributions
    std::uint32_t queue = 1024;
    Millis queue_age = 600'000;
    Millis release_after = 0;  // the time limit of a distribution, and of each extension; 0 for none
    bool release_notice = true;
    std::uint32_t extensions = 1;
    Millis tdc3 = 15'000;
};

struct Settings {
    HoldSettings hold;
    FileSettings files;
    std::uint32_t subscriptions = 1U << 20U;
};

}  // namespace mcdatad::control
