#pragma once

#include "framing.hpp"
#include "mcdatad/datapath/port.hpp"
#include "run_control.hpp"

// The floor: what the link carries when one core does nothing but transmit and another nothing but receive.
namespace mcdatad::load {

struct FloodResult {
    std::uint64_t frames = 0;
    std::size_t frames_per_message = 0;
};

// Sends the frames that a SIP message of `message_bytes` needs, over and over, for the warm-up and the
// window. Only their Ethernet and IP headers are written, as with testpmd's txonly.
FloodResult run_flood(datapath::Port& port, std::uint16_t mtu, const Ends& ends, std::size_t message_bytes,
                      const Schedule& schedule);

struct SinkResult {
    std::uint64_t frames = 0;
    std::uint64_t window_frames = 0;  // from the end of the warm-up to the last frame
    double window_seconds = 0;
};

// Receives and frees until a stop signal has come and the ring is empty.
SinkResult run_sink(datapath::Port& port, const Schedule& schedule);

}  // namespace mcdatad::load
