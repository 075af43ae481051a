#pragma once

#include <cstdint>

#include "mcdatad/base/slot_pool.hpp"

namespace mcdatad {

// First-in first-out lists of slot numbers. A slot is on at most one list and leaves it in constant time.
class SlotLists {
public:
    SlotLists(std::uint32_t slots, std::uint32_t lists) : slots_(slots), links_(std::size_t{slots} + lists) {
        for (std::uint32_t node = 0; node < links_.size(); ++node) {
            links_[node] = {node, node};
        }
    }

    // The oldest slot on `list`, or no_slot.
    std::uint32_t front(std::uint32_t list) const {
        const std::uint32_t first = links_[slots_ + list].next;
        return first < slots_ ? first : no_slot;
    }

    // Takes `slot` off whichever list it is on and appends it to `list`.
    void move_to(std::uint32_t list, std::uint32_t slot) {
        remove(slot);
        const std::uint32_t head = slots_ + list;
        const std::uint32_t last = links_[head].previous;
        links_[slot] = {last, head};
        links_[last].next = slot;
        links_[head].previous = slot;
    }

    void remove(std::uint32_t slot) {
        const Link link = links_[slot];
        links_[link.previous].next = link.next;
        links_[link.next].previous = link.previous;
        links_[slot] = {slot, slot};
    }

private:
    struct Link {
        std::uint32_t previous;
        std::uint32_t next;
    };

    std::uint32_t slots_;
    PageArray<Link> links_;  // the slots, then one head for each list
};

}  // namespace mcdatad
