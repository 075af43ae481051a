#pragma once

#include <map>
#include <string>

#include "mcdatad/client/sds.hpp"

namespace mcdatad::client {

// Counts the recipients of one message who have reported all that it asked for.
class ReportTally {
public:
    static constexpr std::size_t max_reporters = 1U << 20U;  // any more are not counted

    explicit ReportTally(const codec::SdsSignalling& sent) : sent_(sent) {}

    void note(const Report& report);
    std::uint64_t complete() const { return complete_; }

private:
    codec::SdsSignalling sent_;
    std::map<std::string, std::uint8_t> reported_;
    std::uint64_t complete_ = 0;
};

}  // namespace mcdatad::client
