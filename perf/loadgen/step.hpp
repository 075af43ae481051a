#pragma once

#include <cstdint>
#include <string>
#include <variant>

#include "load_settings.hpp"

// The lines that --steps reads.
namespace mcdatad::load {

// "[fd] SECONDS RATE OUTSTANDING [CHANGES]"
struct LoadStep {
    double seconds = 0;
    double rate = 0;
    std::uint64_t outstanding = 0;
    double changes = 0;  // visitors who join or leave, a second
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

}  // namespace mcdatad::load
