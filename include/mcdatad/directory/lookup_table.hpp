#pragma once

#include <absl/hash/hash.h>
#include <absl/strings/string_view.h>

#include <atomic>
#include <cstdint>
#include <string_view>
#include <vector>

#include "mcdatad/directory/reclaimer.hpp"

namespace mcdatad::directory {

// Debian's Abseil has its own string_view, and would give the standard one to the slower std::hash.
struct KeyHash {
    std::size_t operator()(std::string_view key) const {
        return absl::Hash<absl::string_view>()({key.data(), key.size()});
    }
};

// Maps keys to blocks, for one writer and any number of readers. Unlike a library's table, it can say where a
// look-up will go, so that each cache miss on the way is started while the request is still being parsed.
class LookupTable {
public:
    explicit LookupTable(Reclaimer& reclaimer) : reclaimer_(reclaimer) { reserve(0); }
    LookupTable(const LookupTable&) = delete;
    LookupTable& operator=(const LookupTable&) = delete;
    ~LookupTable();

    // The blocks hold the keys, so `has_key` says whether a candidate is the one.
    template <typename HasKey>
    const void* find(std::size_t hash, HasKey has_key) const {
        const Slots& slots = *slots_.load(std::memory_order_acquire);
        for (std::size_t at = slots.home(hash);; at = slots.next(at)) {
            const std::uint64_t slot = slots[at].load(std::memory_order_acquire);
            if (slot == vacant || ((slot ^ tag_of(hash)) <= address_mask && has_key(block_in(slot)))) {
                return block_in(slot);
            }
        }
    }
    void prefetch(std::size_t hash) const {
        const Slots& slots = *slots_.load(std::memory_order_acquire);
        __builtin_prefetch(&slots[slots.home(hash)]);
    }
    // What `find` will most likely give, without reading any block.
    const void* guess(std::size_t hash) const {
        return find(hash, [](const void* /*block*/) { return true; });
    }

    // For the writer. Makes `key` lead to `to` where it led to `from`; either may be null.
    void redirect(std::string_view key, const void* from, const void* to);
    void reserve(std::size_t keys);
    template <typename Visit>
    void each(Visit visit) const {
        const Slots& slots = *slots_.load();
        for (std::size_t at = 0; at < slots.count; ++at) {
            if (slots[at] != vacant && slots[at] != erased) {
                visit(block_in(slots[at]));
            }
        }
    }

private:
    // A slot is a block's address under 16 bits of its key's hash, which are never all zero.
    using Slot = std::atomic<std::uint64_t>;
    static constexpr std::uint64_t vacant = 0;
    static constexpr std::uint64_t erased = 1;
    static constexpr std::uint64_t address_mask = (std::uint64_t{1} << 48U) - 1;

    // The slots follow it in memory.
    struct Slots {
        std::size_t count;

        Slot& operator[](std::size_t at) const {
            return reinterpret_cast<Slot*>(const_cast<Slots*>(this + 1))[at];
        }
        std::size_t home(std::size_t hash) const { return (hash >> 32U) * count >> 32U; }
        std::size_t next(std::size_t at) const { return at + 1 == count ? 0 : at + 1; }
        std::size_t bytes() const { return sizeof(Slots) + count * sizeof(Slot); }
    };

    static std::uint64_t tag_of(std::size_t hash) { return (hash | 1U) << 48U; }
    static const void* block_in(std::uint64_t slot) {
        return reinterpret_cast<const void*>(slot & address_mask);
    }
    void insert(const Slots& slots, std::size_t hash, std::uint64_t slot);

    std::atomic<const Slots*> slots_ = nullptr;
    // The writer's own, kept off the readers' cache line.
    alignas(64) Reclaimer& reclaimer_;
    std::vector<std::uint32_t> high_bits_;  // of each slot's hash
    std::size_t keys_ = 0;
    std::size_t occupied_ = 0;  // with the erased
};

}  // namespace mcdatad::directory
