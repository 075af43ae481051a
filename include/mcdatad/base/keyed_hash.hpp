#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace mcdatad {

using HashKey = std::array<std::uint64_t, 2>;
using Hash128 = std::array<std::uint64_t, 2>;

// A key from the kernel's random source.
HashKey random_key();

// SipHash-1-3. Inline because it runs once per copy sent, where a library call costs more than the hash.
class SipHash {
public:
    // The 64-bit hash of the 8 bytes of `word`.
    static std::uint64_t of_word(const HashKey& key, std::uint64_t word) {
        SipHash state(key);
        state.absorb(word);
        state.absorb(std::uint64_t{8} << 56U);
        state.v2_ ^= 0xffU;
        return state.squeeze();
    }

    // The 128-bit hash of `text`.
    static Hash128 of_text(const HashKey& key, std::string_view text) {
        SipHash state(key);
        state.v1_ ^= 0xeeU;
        std::uint64_t last = std::uint64_t{text.size()} << 56U;
        for (std::uint64_t word = 0; text.size() >= sizeof word; text.remove_prefix(sizeof word)) {
            std::memcpy(&word, text.data(), sizeof word);
            state.absorb(word);
        }
        for (std::size_t i = 0; i < text.size(); ++i) {
            last |= std::uint64_t{static_cast<unsigned char>(text[i])} << (8 * i);
        }
        state.absorb(last);
        state.v2_ ^= 0xeeU;
        const std::uint64_t low = state.squeeze();
        state.v1_ ^= 0xddU;
        return {low, state.squeeze()};
    }

private:
    explicit SipHash(const HashKey& key)
        : v0_(key[0] ^ 0x736f6d6570736575U),
          v1_(key[1] ^ 0x646f72616e646f6dU),
          v2_(key[0] ^ 0x6c7967656e657261U),
          v3_(key[1] ^ 0x7465646279746573U) {}

    static void mix(std::uint64_t& sum, std::uint64_t& other, int rotation) {
        sum += other;
        other = std::rotl(other, rotation) ^ sum;
    }
    void round() {
        mix(v0_, v1_, 13);
        v0_ = std::rotl(v0_, 32);
        mix(v2_, v3_, 16);
        mix(v0_, v3_, 21);
        mix(v2_, v1_, 17);
        v2_ = std::rotl(v2_, 32);
    }
    void absorb(std::uint64_t word) {
        v3_ ^= word;
        round();
        v0_ ^= word;
    }
    std::uint64_t squeeze() {
        round();
        round();
        round();
        return v0_ ^ v1_ ^ v2_ ^ v3_;
    }

    std::uint64_t v0_, v1_, v2_, v3_;
};

// The same in every run and release, so it may be stored. Not for tables whose keys a sender chooses.
inline std::uint64_t stable_hash(std::string_view text) {
    return SipHash::of_text({}, text)[0];
}

}  // namespace mcdatad
