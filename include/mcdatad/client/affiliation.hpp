#pragma once

#include <optional>
#include <string>
#include <vector>

#include "mcdatad/client/publications.hpp"
#include "mcdatad/client/user_agent.hpp"

namespace mcdatad::client {

struct Affiliation {
    Device device;
    std::string user;  // an MCData ID
    std::vector<std::string> groups;
};

// Throws std::invalid_argument for what could not be published, so that this shows before anything is sent.
void check(const Affiliation& wanted);

struct AffiliationResult {
    std::optional<Answer> published;
    std::optional<Answer> fetched;  // if a success, `state` holds what the NOTIFY said
    codec::Presence state;
    // Of the groups that were asked for.
    std::vector<std::string> left_out;
    std::vector<std::string> unsettled;

    // Of the last request.
    const Answer& answer() const { return fetched ? *fetched : *published; }
    bool has_state() const { return fetched && fetched->accepted(); }
};

// Only publishes the groups, so the result does not say which were granted.
AffiliationResult publish_groups(UserAgent& agent, const Affiliation& wanted);
AffiliationResult fetch_groups(UserAgent& agent, const Origin& origin, const std::string& user);
// Publishes, then fetches the state until no group is still `affiliating`, for at most timer F.
AffiliationResult affiliate(UserAgent& agent, const Affiliation& wanted);

}  // namespace mcdatad::client
