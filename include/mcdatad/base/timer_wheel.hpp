#pragma once

#include <algorithm>

#include "mcdatad/base/clock.hpp"
#include "mcdatad/base/slot_lists.hpp"

namespace mcdatad {

// One timer for each slot of a pool, to the millisecond. Setting and cancelling take constant time.
class TimerWheel {
public:
    TimerWheel(std::uint32_t slots, Millis now) : spokes_(slots, spoke_count), due_(slots), hand_(now) {}

    void set(std::uint32_t slot, Millis due) {
        due_[slot] = due;
        // A timer beyond the rim waits at the rim and is placed again from there.
        spokes_.move_to(spoke(std::clamp(due, hand_, hand_ + spoke_count - 1)), slot);
    }
    void cancel(std::uint32_t slot) { spokes_.remove(slot); }

    // Cancels and returns a slot whose time has come, or no_slot.
    std::uint32_t next_expired(Millis now) {
        while (true) {
            const std::uint32_t slot = spokes_.front(spoke(hand_));
            if (slot == no_slot) {
                if (hand_ >= now) {
                    return no_slot;
                }
                ++hand_;
            } else if (due_[slot] > hand_) {
                set(slot, due_[slot]);
            } else {
                cancel(slot);
                return slot;
            }
        }
    }

private:
    static constexpr std::uint32_t spoke_count = 4096;
    static std::uint32_t spoke(Millis time) { return static_cast<std::uint32_t>(time % spoke_count); }

    SlotLists spokes_;
    PageArray<Millis> due_;
    Millis hand_;
};

}  // namespace mcdatad
