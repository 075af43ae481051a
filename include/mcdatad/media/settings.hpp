#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/clock.hpp"

namespace mcdatad::media {

struct Settings {
    std::string url;   // with no final slash; empty if there is no media storage function
    std::string path;  // the end of `url`, perhaps empty
    std::filesystem::path directory;
    std::vector<Endpoint> listen;
    bool listens_on_port = true;  // and not on another interface of the host
    unsigned cpu = 0;
    Millis timeout = 30'000;
    std::uint32_t min_rate = 1024;  // bytes a second; 0 for any
    std::uint32_t max_connections = 256;
    std::uint32_t max_connections_per_source = 64;
};

}  // namespace mcdatad::media
