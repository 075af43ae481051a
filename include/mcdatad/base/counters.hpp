#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <string_view>

namespace mcdatad {

enum class Counter : std::uint16_t {
#define MCDATAD_COUNTER(name) name,
#include "mcdatad/base/counter_names.inc"
#undef MCDATAD_COUNTER
};

inline constexpr std::array counter_names{
#define MCDATAD_COUNTER(name) std::string_view(#name),
#include "mcdatad/base/counter_names.inc"
#undef MCDATAD_COUNTER
};

// One core's counters. Only that core writes, so no increment needs a locked instruction; any core reads.
class alignas(64) Counters {
public:
    void add(Counter counter, std::uint64_t amount = 1) { set(counter, get(counter) + amount); }
    void set(Counter counter, std::uint64_t value) {
        values_[static_cast<std::size_t>(counter)].store(value, std::memory_order_relaxed);
    }
    std::uint64_t get(Counter counter) const {
        return values_[static_cast<std::size_t>(counter)].load(std::memory_order_relaxed);
    }

private:
    std::array<std::atomic<std::uint64_t>, counter_names.size()> values_{};
};

}  // namespace mcdatad
