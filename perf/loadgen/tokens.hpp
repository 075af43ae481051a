#pragma once

#include <string>
#include <vector>

#include "roster.hpp"

// A file of access tokens, with a line "USER TOKEN" for each user by number. Both throw std::runtime_error.
namespace mcdatad::load {

struct MintSettings {
    std::string key;
    std::string issuer;
    std::string file;
    std::uint32_t first = 0;  // the users from this one on get a token
};

// Each lasts for a day. Returns how many there are.
std::uint32_t write_tokens(const Roster& roster, const MintSettings& settings);
// By user; empty for one who has none.
std::vector<std::string> read_tokens(const Roster& roster, const std::string& file);

}  // namespace mcdatad::load
