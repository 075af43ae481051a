#pragma once

#include <fmt/core.h>

#include <string>

#include "run_mark.hpp"

// Each request has a number of its own, which ends its topmost branch and so comes back in its response.
namespace mcdatad::load {

// The number's first octet.
enum class RequestKind : std::uint8_t { sds, report, publish, alert };

constexpr std::uint64_t transaction_of(RequestKind kind, std::uint64_t number) {
    return static_cast<std::uint64_t>(kind) << 56U | number;
}

constexpr RequestKind kind_of(std::uint64_t transaction) {
    return static_cast<RequestKind>(transaction >> 56U);
}

// The number follows this, in hexadecimal.
inline std::string branch_prefix_of(RunMark mark) {
    return fmt::format("z9hG4bK{:08x}", mark.value() >> 32U);
}

// The final responses to requests of one kind. Nothing is sent twice, so each has at most one.
struct Answers {
    std::uint64_t sent = 0;
    std::uint64_t accepted = 0;
    std::uint64_t refused = 0;
    unsigned first_refusal = 0;  // its status

    std::uint64_t unanswered() const { return sent - std::min(sent, accepted + refused); }

    void book(unsigned status, unsigned expected) {
        ++(status == expected ? accepted : refused);
        first_refusal = first_refusal == 0 && status != expected ? status : first_refusal;
    }
};

}  // namespace mcdatad::load
