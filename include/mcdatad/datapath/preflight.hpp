#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "mcdatad/datapath/settings.hpp"

namespace mcdatad::datapath {

// Compares the settings with this machine, before DPDK starts and for `device = "kernel"` too. It only reads.
// Throws std::runtime_error, saying what to do, if the port cannot work. Returns warnings about what will
// only make it slow. What `sys` does not show is left for DPDK to find.
std::vector<std::string> preflight(const Settings& settings, const Cores& cores,
                                   const std::filesystem::path& sys = "/sys");

}  // namespace mcdatad::datapath
