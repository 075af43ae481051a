#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <string_view>

#include "mcdatad/base/bytes.hpp"
#include "mcdatad/base/slot_pool.hpp"

namespace mcdatad {

// Keeps texts of any length in chains of equal blocks, so that free memory is always usable memory.
class TextPool {
public:
    static constexpr std::size_t block_bytes = 2048;

    struct Text {
        std::uint32_t first_block;
        std::uint32_t size;
    };

    explicit TextPool(std::uint32_t blocks) : blocks_(blocks), next_(blocks) {}

    static constexpr std::uint32_t blocks_for(std::size_t bytes) {
        return static_cast<std::uint32_t>((bytes + block_bytes - 1) / block_bytes);
    }
    std::uint32_t available() const { return blocks_.available(); }

    // Stores the pieces as one text. The caller has checked `available`.
    Text store(std::initializer_list<std::string_view> pieces) {
        Text text{no_slot, 0};
        std::uint32_t block = no_slot;
        for (std::string_view piece : pieces) {
            while (!piece.empty()) {
                const std::size_t used = text.size % block_bytes;
                if (used == 0) {
                    std::uint32_t& link = block == no_slot ? text.first_block : next_[block];
                    block = link = blocks_.acquire();
                }
                const std::size_t length = std::min(piece.size(), block_bytes - used);
                put(blocks_[block].data() + used, {piece.data(), length});
                piece.remove_prefix(length);
                text.size += static_cast<std::uint32_t>(length);
            }
        }
        return text;
    }

    void release(const Text& text) {
        std::uint32_t block = text.first_block;
        for (std::uint32_t left = blocks_for(text.size); left > 0; --left, block = next_[block]) {
            blocks_.release(block);
        }
    }

    // Copies bytes `from` up to `to` of the text, and returns the end of the copy.
    char* copy(const Text& text, std::size_t from, std::size_t to, char* out) const {
        std::uint32_t block = text.first_block;
        std::size_t left = to - from;
        while (left > 0) {
            for (; from >= block_bytes; from -= block_bytes) {
                block = next_[block];
            }
            const std::size_t length = std::min(left, block_bytes - from);
            out = put(out, {blocks_[block].data() + from, length});
            from += length;
            left -= length;
        }
        return out;
    }

private:
    SlotPool<std::array<char, block_bytes>> blocks_;
    PageArray<std::uint32_t> next_;
};

}  // namespace mcdatad
