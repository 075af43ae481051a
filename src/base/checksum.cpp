#include "mcdatad/base/checksum.hpp"

#include <cstring>

namespace mcdatad {
namespace {

using Lanes128 = std::uint32_t __attribute__((vector_size(16)));
using Lanes256 = std::uint32_t __attribute__((vector_size(32)));

// Adds 32-bit lanes with wrap-around, and their upper halves apart; the two totals give the exact sum. No
// lane can overflow within the 64 KiB of an IP packet.
template <typename Lanes>
[[gnu::always_inline]] inline std::uint64_t sum_vectors(std::string_view bytes) {
    constexpr std::size_t width = sizeof(Lanes);
    Lanes wrapped{};
    Lanes upper{};
    for (; bytes.size() >= width; bytes.remove_prefix(width)) {
        Lanes lanes;
        std::memcpy(&lanes, bytes.data(), width);
        wrapped += lanes;
        upper += lanes >> 16U;
    }
    const Lanes halves = wrapped - (upper << 16U) + upper;
    std::uint64_t sum = 0;
    for (std::size_t lane = 0; lane < width / 4; ++lane) {
        sum += halves[lane];
    }
    return sum + sum_short(bytes);
}

[[gnu::target("avx2")]] std::uint64_t sum_avx2(std::string_view bytes) {
    return sum_vectors<Lanes256>(bytes);
}

const bool has_avx2 = (__builtin_cpu_init(), __builtin_cpu_supports("avx2"));

}  // namespace

std::uint64_t sum_words(std::string_view bytes) {
    return has_avx2 ? sum_avx2(bytes) : sum_vectors<Lanes128>(bytes);
}

}  // namespace mcdatad
