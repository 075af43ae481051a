#pragma once

#include <cstdint>
#include <deque>
#include <string_view>
#include <vector>

#include "mcdatad/directory/arena.hpp"
#include "mcdatad/directory/directory.hpp"
#include "mcdatad/directory/lookup_table.hpp"

namespace mcdatad::directory {

// Everything that a Directory's views point into.
struct SiteTables {
    ServiceConfiguration service;
    std::vector<RemoteFunction> remotes;
    Arena arena;
    Arena target_texts;  // apart from the rest, so that all that a fan-out reads stays in cache
    Profile default_profile;
    std::deque<Profile> profiles;
    std::pmr::vector<User> users{huge_page_memory()};
    std::vector<Group> groups;
    LookupTable users_by_id;
    LookupTable users_by_public_identity;
    LookupTable groups_by_id;
};

}  // namespace mcdatad::directory
