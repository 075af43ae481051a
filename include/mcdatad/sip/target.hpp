#pragma once

#include <atomic>
#include <cstdint>
#include <string_view>

namespace mcdatad::sip {

// What differs between the copies of one message. Kept small because every group holds an array of them.
struct Target {
    const char* text = nullptr;  // the URI, directly followed by the label
    std::uint16_t uri_size = 0;
    std::uint16_t label_size = 0;
    std::uint32_t owner = 0;  // lets a fan-out leave out all of one owner's targets

    // The copy's Request-URI and To.
    std::string_view uri() const { return {text, uri_size}; }
    // Fills the gap in the message's body.
    std::string_view label() const { return {text + uri_size, label_size}; }
};

// How many messages in flight are addressed to an array of targets, which must stay until none is.
using Pins = std::atomic<std::uint32_t>;

}  // namespace mcdatad::sip
