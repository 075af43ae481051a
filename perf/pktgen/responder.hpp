#pragma once

#include <string>

#include "loadgen/channel.hpp"
#include "loadgen/roster.hpp"

namespace mcdatad::load {

// Plays the recipients of a capture of `requests` requests: answers every copy with 200 until a stop signal,
// then returns its counts as a line of JSON. Throws std::runtime_error.
std::string run_responder(Channel& channel, const Roster& roster, std::uint64_t requests,
                          double connect_seconds);

}  // namespace mcdatad::load
