#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/hash/hash.h>
#include <absl/strings/string_view.h>

#include <cstdint>
#include <deque>
#include <string_view>
#include <vector>

#include "mcdatad/directory/arena.hpp"
#include "mcdatad/directory/directory.hpp"

namespace mcdatad::directory {

// Debian's Abseil has its own string_view, and would give the standard one to the slower std::hash.
struct KeyHash {
    std::size_t operator()(std::string_view key) const {
        return absl::Hash<absl::string_view>()({key.data(), key.size()});
    }
};

using KeyIndex = absl::flat_hash_map<std::string_view, std::uint32_t, KeyHash>;

// Everything that a Directory's views point into.
struct SiteTables {
    ServiceConfiguration service;
    std::vector<RemoteFunction> remotes;
    Arena arena;
    Profile default_profile;
    std::deque<Profile> profiles;
    std::vector<User> users;
    std::vector<Group> groups;
    KeyIndex users_by_id;
    KeyIndex users_by_public_identity;
    KeyIndex groups_by_id;
};

}  // namespace mcdatad::directory
