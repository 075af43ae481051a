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

struct SessionSettings {
    std::uint32_t max = 65536;
    std::uint32_t max_legs = 262144;
    std::uint32_t per_user = 1024;  // as the caller
    std::uint32_t interval = 1800;  // of the session timer, in seconds, like the next
    std::uint32_t least_interval = 90;
    Millis ring = 60'000;
    std::uint32_t queue = 256;
    Millis queue_age = 120'000;
    Millis release_after = 0;  // 0 for no limit but the site's
    bool release_notice = true;
    std::uint32_t extensions = 1;
    std::uint32_t stored = 100'000;  // claims on stored messages
    std::uint32_t stored_per_user = 100;
};

struct Settings {
    HoldSettings hold;
    FileSettings files;
    SessionSettings sessions;
    std::uint32_t subscriptions = 1U << 20U;
};

}  // namespace mcdatad::control
