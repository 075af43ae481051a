#include "mcdatad/directory/lookup_table.hpp"

#include <cassert>
#include <utility>

namespace mcdatad::directory {

LookupTable::~LookupTable() {
    reclaimer_.retire(slots_.load(), slots_.load()->bytes());
}

void LookupTable::reserve(std::size_t keys) {
    const Slots shape{2 * std::max(keys, keys_) + 8};
    const Slots& fresh = *new (reclaimer_.allocate(shape.bytes())) Slots(shape);
    std::uninitialized_value_construct_n(&fresh[0], fresh.count);
    const std::vector<std::uint32_t> high_bits =
        std::exchange(high_bits_, std::vector<std::uint32_t>(fresh.count));
    const Slots* old = slots_.load();
    keys_ = occupied_ = 0;
    for (std::size_t at = 0; at < high_bits.size(); ++at) {
        if (const std::uint64_t slot = (*old)[at].load(); slot != vacant && slot != erased) {
            insert(fresh, std::size_t{high_bits[at]} << 32U, slot);
        }
    }
    slots_.store(&fresh, std::memory_order_release);
    if (old != nullptr) {
        reclaimer_.retire(old, old->bytes());
    }
}

void LookupTable::insert(const Slots& slots, std::size_t hash, std::uint64_t slot) {
    std::size_t at = slots.home(hash);
    while (slots[at].load() != vacant && slots[at].load() != erased) {
        at = slots.next(at);
    }
    ++keys_;
    occupied_ += slots[at].load() == vacant ? 1 : 0;
    high_bits_[at] = static_cast<std::uint32_t>(hash >> 32U);
    slots[at].store(slot, std::memory_order_release);
}

void LookupTable::redirect(std::string_view key, const void* from, const void* to) {
    const std::size_t hash = KeyHash()(key);
    const auto slot_for = [hash](const void* block) {
        return tag_of(hash) | reinterpret_cast<std::uint64_t>(block);
    };
    assert(reinterpret_cast<std::uint64_t>(to) <= address_mask);
    if (from == nullptr) {
        if (4 * occupied_ >= 3 * slots_.load()->count) {
            reserve(keys_);
        }
        insert(*slots_.load(), hash, slot_for(to));
        return;
    }
    const Slots& slots = *slots_.load();
    std::size_t at = slots.home(hash);
    for (; slots[at].load() != slot_for(from) || high_bits_[at] != hash >> 32U; at = slots.next(at)) {
        assert(slots[at].load() != vacant);
    }
    keys_ -= to == nullptr ? 1 : 0;
    slots[at].store(to == nullptr ? erased : slot_for(to), std::memory_order_release);
}

}  // namespace mcdatad::directory
