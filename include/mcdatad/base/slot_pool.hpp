#pragma once

#include <cassert>
#include <cstdint>

#include "mcdatad/base/page_array.hpp"

namespace mcdatad {

inline constexpr std::uint32_t no_slot = UINT32_MAX;

// A fixed number of objects named by index. The slot freed last is taken first, while it is still in cache.
template <typename T>
class SlotPool {
public:
    explicit SlotPool(std::uint32_t capacity) : slots_(capacity), free_(capacity), available_(capacity) {
        for (std::uint32_t i = 0; i < capacity; ++i) {
            free_[i] = capacity - 1 - i;
        }
    }

    std::uint32_t capacity() const { return static_cast<std::uint32_t>(slots_.size()); }
    std::uint32_t available() const { return available_; }
    std::uint32_t in_use() const { return capacity() - available_; }

    // The caller has checked `available`. The slot keeps its old contents.
    std::uint32_t acquire() {
        assert(available_ > 0);
        return free_[--available_];
    }
    void release(std::uint32_t slot) { free_[available_++] = slot; }

    T& operator[](std::uint32_t slot) { return slots_[slot]; }
    const T& operator[](std::uint32_t slot) const { return slots_[slot]; }

private:
    PageArray<T> slots_;
    PageArray<std::uint32_t> free_;
    std::uint32_t available_;
};

}  // namespace mcdatad
