#pragma once

#include <string>

#include "call_steps.hpp"
#include "floor.hpp"
#include "load.hpp"

// The JSON that the generator reads and writes.
namespace mcdatad::load {

// Throws std::runtime_error, naming the file.
Roster read_roster(const std::string& file);

std::string to_json(const LoadResult& result);
std::string to_json(const CallResult& result);
std::string to_json(const FloodResult& result);
std::string to_json(const SinkResult& result);

}  // namespace mcdatad::load
