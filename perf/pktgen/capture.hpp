#pragma once

#include <string>

#include "loadgen/framing.hpp"
#include "loadgen/request_writer.hpp"

namespace mcdatad::load {

// Every capture has the same mark, so the responder needs only the roster to know its requests.
inline const RunMark capture_mark(0x706b7467656e4d43);

struct CaptureSettings {
    std::string file;
    std::uint64_t requests = 0;
    std::size_t text_bytes = 64;
};

// Writes a pcap file of unique requests, one to a frame, and returns a line of JSON about it. `ends` has the
// far MAC address. Throws std::runtime_error.
std::string write_capture(const Roster& roster, const Ends& ends, const MacAddress& own_mac,
                          const CaptureSettings& settings);

}  // namespace mcdatad::load
