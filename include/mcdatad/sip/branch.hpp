#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "mcdatad/sip/message.hpp"

namespace mcdatad::sip {

inline constexpr std::string_view magic_cookie = "z9hG4bK";

// The Via branch of a request that we send. It says where the transaction is kept, so a response is matched
// with no search, and carries a keyed check value, so it cannot be guessed.
struct Branch {
    static constexpr std::size_t text_size = 24;  // after the magic cookie; the last 16 are the check value
    static constexpr std::size_t check_size = 16;
    static constexpr std::uint32_t max_slots = 1U << 22U;
    static constexpr std::uint8_t probe_attempt = 15;    // marks an OPTIONS probe, whose slot is its next hop
    static constexpr std::uint8_t control_attempt = 14;  // marks a request of the control core

    std::uint8_t core = 0;
    std::uint8_t attempt = 0;
    std::uint32_t slot = 0;
    std::uint64_t check = 0;

    struct Text {
        std::array<char, text_size - check_size> place;
        std::array<char, check_size> check;
    };
    Text text() const;
    // From the parameter's whole value.
    static std::optional<Branch> parse(std::string_view text);
    static std::optional<Branch> of(const Message& response);
};

}  // namespace mcdatad::sip
