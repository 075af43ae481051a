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

struct Settings {
    HoldSettings hold;
    std::uint32_t subscriptions = 1U << 20U;
};

}  // namespace mcdatad::control
