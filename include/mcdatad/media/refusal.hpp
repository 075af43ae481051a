#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "mcdatad/base/counters.hpp"

namespace mcdatad::media {

// Thrown to end a request with a failure response.
struct Refusal {
    Refusal(std::uint16_t code, std::string text, std::string lines = {},
            std::optional<Counter> counted_as = Counter::http_refused)
        : status(code), reason(std::move(text)), fields(std::move(lines)), counter(counted_as) {}

    std::uint16_t status;
    std::string reason;              // one line, for the client
    std::string fields;              // whole header lines
    std::optional<Counter> counter;  // none if the desk has counted it
};

}  // namespace mcdatad::media
