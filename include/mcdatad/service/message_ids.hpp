#pragma once

#include <cstring>

#include "mcdatad/codec/binary_messages.hpp"

namespace mcdatad::service {

// What a disposition notification knows its message by.
struct MessageIds {
    codec::Uuid conversation{};
    codec::Uuid message{};

    bool operator==(const MessageIds&) const = default;

    // The Message ID, mixed so that IDs which differ in a few bits spread evenly.
    std::uint32_t spread() const {
        std::array<std::uint64_t, 2> halves{};
        std::memcpy(halves.data(), message.data(), sizeof halves);
        std::uint64_t mixed = halves[0] * 0x9e3779b97f4a7c15U + halves[1];
        mixed = (mixed ^ mixed >> 32U) * 0x9e3779b97f4a7c15U;
        return static_cast<std::uint32_t>(mixed >> 32U);
    }
    // The worker that keeps the message's records and serves its notifications.
    unsigned owner(unsigned workers) const { return spread() % workers; }
};

}  // namespace mcdatad::service
