#pragma once

#include "mcdatad/datapath/settings.hpp"

// What DPDK 22.11's af_packet driver needs from us. Linking this in also stops the driver from having the
// kernel reassemble fragments; see af_packet.cpp.
namespace mcdatad::datapath {

struct AfPacketRing {
    unsigned frame_size = 0;
    unsigned block_size = 0;
    unsigned frames = 0;
};

// A ring that fits the MTU and, since the driver locks its rings in memory, what this process may lock.
AfPacketRing af_packet_ring(const Settings& settings);

}  // namespace mcdatad::datapath
