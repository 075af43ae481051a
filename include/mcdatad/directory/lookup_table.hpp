#pragma once

#include <absl/hash/hash.h>
#include <absl/strings/string_view.h>

#include <cstdint>
#include <memory_resource>
#include <string_view>
#include <vector>

#include "mcdatad/base/bytes.hpp"
#include "mcdatad/base/page_array.hpp"

namespace mcdatad::directory {

// Debian's Abseil has its own string_view, and would give the standard one to the slower std::hash.
struct KeyHash {
    std::size_t operator()(std::string_view key) const {
        return absl::Hash<absl::string_view>()({key.data(), key.size()});
    }
};

// Maps keys to indices for the workers. Unlike a library's table, it can say where a look-up will go, so that
// each cache miss on the way is started while the request is still being parsed.
class LookupTable {
public:
    struct Slot {
        const char* key = nullptr;
        std::uint16_t key_size = 0;
        std::uint16_t tag = 0;
        std::uint32_t index = 0;
    };

    // Empties the table and sizes it for `keys` insertions.
    void reset(std::size_t keys) { slots_.assign(2 * keys + 1, {}); }

    // `key` is new, and outlives the table.
    void insert(std::string_view key, std::uint32_t index) {
        const std::size_t hash = KeyHash()(key);
        slots_[probe(hash, [](const Slot& /*slot*/) { return false; })] = {
            key.data(), static_cast<std::uint16_t>(key.size()), static_cast<std::uint16_t>(hash), index};
    }

    // An absent key gives a slot whose key is null.
    const Slot& find(std::string_view key) const {
        return slots_[probe(KeyHash()(key), [key](const Slot& slot) {
            return same({slot.key, slot.key_size}, key);
        })];
    }

    void prefetch(std::size_t hash) const { __builtin_prefetch(&slots_[home(hash)]); }
    // Where `find` will most likely end, without reading any key.
    const Slot& guess(std::size_t hash) const {
        return slots_[probe(hash, [](const Slot& /*slot*/) { return true; })];
    }

private:
    std::size_t home(std::size_t hash) const { return (hash >> 32U) * slots_.size() >> 32U; }

    template <typename Accept>
    std::size_t probe(std::size_t hash, Accept accept) const {
        std::size_t at = home(hash);
        while (slots_[at].key != nullptr &&
               !(slots_[at].tag == static_cast<std::uint16_t>(hash) && accept(slots_[at]))) {
            at = at + 1 == slots_.size() ? 0 : at + 1;
        }
        return at;
    }

    std::pmr::vector<Slot> slots_{1, huge_page_memory()};
};

}  // namespace mcdatad::directory
