#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <string_view>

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

    // The caller has checked `available`.
    Text store(std::string_view bytes) {
        Text text{no_slot, static_cast<std::uint32_t>(bytes.size())};
        for (std::uint32_t* link = &text.first_block; !bytes.empty(); link = &next_[*link]) {
            *link = blocks_.acquire();
            bytes.remove_prefix(bytes.copy(blocks_[*link].data(), block_bytes));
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
            copy_bytes(out, blocks_[block].data() + from, length);
            out += length;
            from += length;
            left -= length;
        }
        return out;
    }

    // The first block's share of the text, in place.
    const char* front(const Text& text) const { return blocks_[text.first_block].data(); }

private:
    // Hides the bound on `length`, from which GCC would choose a slow `rep movs` over the C library's SIMD.
    static void copy_bytes(char* out, const char* in, std::size_t length) {
        asm("" : "+r"(length));
        std::memcpy(out, in, length);
    }

    SlotPool<std::array<char, block_bytes>> blocks_;
    PageArray<std::uint32_t> next_;
};

}  // namespace mcdatad
