#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <variant>

#include "load_settings.hpp"

// The lines that --steps reads.
namespace mcdatad::load {

// "[fd] SECONDS RATE OUTSTANDING [CHANGES [ALERTS]]"
struct LoadStep {
    double seconds = 0;
    double rate = 0;
    std::uint64_t outstanding = 0;
    double changes = 0;  // visitors who join or leave, a second
    double alerts = 0;   // a second
    Service service = Service::sds;
};

// "log-on FIRST COUNT OUTSTANDING" or "affiliate FIRST COUNT OUTSTANDING"
struct PublishStep {
    bool logs_on = false;
    std::uint32_t first = 0;
    std::uint32_t count = 0;
    std::uint64_t outstanding = 0;
};

using Step = std::variant<LoadStep, PublishStep>;

// Throws std::runtime_error for any other line, or for users beyond `users`.
Step parse_step(const std::string& line, std::uint32_t users);

// "calls SECONDS OUTSTANDING", "hold COUNT OUTSTANDING" or "datagrams SECONDS OUTSTANDING"
struct CallStep {
    enum class Verb : std::uint8_t { calls, hold, datagrams };

    Verb verb = Verb::calls;
    double amount = 0;
    std::uint64_t outstanding = 0;
};

// Throws std::runtime_error for any other line.
CallStep parse_call_step(const std::string& line);

// Reads a line of the standard input, and meanwhile calls `work`, which says whether it found any. False at
// an empty line, at the end of the input, or on a stop signal.
bool await_line(std::string& line, const std::function<bool()>& work);

}  // namespace mcdatad::load
