#pragma once

#include <span>
#include <string>

#include "channel.hpp"
#include "roster.hpp"
#include "run_mark.hpp"

namespace mcdatad::load {

// Writes PUBLISH requests as a SIP core passes them on. They are few beside the copies, so each is made
// afresh.
class PublishWriter {
public:
    PublishWriter(const Roster& roster, RunMark mark, const Channel& channel);

    // TS 24.282 7.2.2
    std::string log_on(std::uint64_t transaction, std::uint32_t user, std::string_view token) const;
    // TS 24.282 8.2.2. With no groups, the client leaves all.
    std::string affiliate(std::uint64_t transaction, std::uint32_t user,
                          std::span<const std::uint32_t> groups) const;

private:
    struct Publication {
        std::string_view event;
        std::uint32_t expires;
        std::string info;
        std::string_view type;
        std::string document;
    };

    std::string request(std::uint64_t transaction, std::uint32_t user, const Publication& publication) const;

    const Roster& roster_;
    RunMark mark_;
    std::string via_;  // up to the transaction's number
};

}  // namespace mcdatad::load
