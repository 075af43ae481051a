#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/clock.hpp"
#include "mcdatad/base/port_set.hpp"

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

struct MsrpSettings {
    struct Port {
        std::uint16_t number = 0;  // 0 for any that is free
        bool is_default = true;    // then another will do if it is busy
    };

    std::vector<IpAddress> addresses;  // empty if there is no switch
    Port port{2855};
    Port tls_port{2856};
    std::filesystem::path directory;   // empty for a temporary one
    bool is_directory_default = true;  // then it is made when it is first needed, and need not work
    std::uint64_t quota = std::uint64_t{4} << 30U;
    Millis timeout = 30'000;
    std::uint32_t min_rate = 128;  // bytes a second; 0 for any
    std::uint32_t max_connections = 32768;
    std::uint32_t max_connections_per_source = 24576;
    std::uint64_t other_descriptors = 0;  // what the rest of the daemon needs of the process's limit
    std::uint64_t relay_descriptors = 0;  // the most that the relay may want besides
    // The switch notes here the ports that it listens on and connects from, for those who sort frames.
    std::shared_ptr<PortSet> own_ports = std::make_shared<PortSet>();
};

}  // namespace mcdatad::media
