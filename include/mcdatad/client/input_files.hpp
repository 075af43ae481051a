#pragma once

#include <functional>
#include <string>

// A path of "-" stands for standard input. These throw for a file that cannot be read.
namespace mcdatad::client {

// Reading stops just past what a payload can hold.
std::string read_input_file(const std::string& path);

// Gives the token that a regular file holds at each call, or the last one while the file is missing or empty.
// Anything else is read only once.
std::function<std::string()> token_from_file(const std::string& path);

// The MCData ID that a token claims, unverified. Empty if it is no JWT with that claim.
std::string user_of_token(std::string_view token);

}  // namespace mcdatad::client
