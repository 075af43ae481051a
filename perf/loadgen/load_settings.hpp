#pragma once

#include <cstdint>
#include <string>

namespace mcdatad::load {

// What makes the copies: an MCData server rewrites mcdata-info for each recipient, and a proxy only forks.
enum class ServerKind : std::uint8_t { mcdata, proxy };

// Short data, or file distribution over HTTP.
enum class Service : std::uint8_t { sds, fd };

struct LoadSettings {
    std::size_t text_bytes = 64;
    double rate = 0;                    // requests a second in an open loop; 0 for a closed loop
    std::uint64_t outstanding = 1024;   // a closed loop sends while fewer copies than this are awaited
    std::uint32_t sample_every = 1021;  // a prime, so that samples fall on every seat of a group
    ServerKind server = ServerKind::mcdata;
    std::string reports_to;  // the controlling PSI that delivery reports name; empty for no reports
    std::string tokens;      // the file for users who log on; empty if none does
};

}  // namespace mcdatad::load
