#pragma once

#include <string>
#include <vector>

#include "mcdatad/datapath/settings.hpp"

namespace mcdatad::datapath {

// The value of one of a device's comma-separated arguments, or empty.
std::string device_argument(const std::string& device, const std::string& name);

// The size of one queue's mbuf pool, and of the room for a frame in each mbuf.
unsigned mbufs_per_queue(const Settings& settings);
std::uint16_t mbuf_frame_room(const Settings& settings);
// What DPDK needs in all.
unsigned dpdk_megabytes(const Settings& settings, const Cores& cores);

std::vector<std::string> eal_arguments(const Settings& settings, const Cores& cores);

// DPDK's environment, for as long as this lives. Throws std::runtime_error, saying what to do.
class Eal {
public:
    Eal(const Settings& settings, const Cores& cores);
    Eal(const Eal&) = delete;
    Eal& operator=(const Eal&) = delete;
    ~Eal();

private:
    std::vector<std::string> arguments_;
};

}  // namespace mcdatad::datapath
