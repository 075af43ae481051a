#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <string_view>
#include <vector>

#include "mcdatad/base/page_array.hpp"
#include "mcdatad/directory/layout.hpp"
#include "mcdatad/directory/lookup_table.hpp"

namespace mcdatad::directory {

// Everything that a Directory's views point into, and the writer's side of it.
class SiteTables {
public:
    // With no `upstream`, blocks come from a pool on huge pages.
    explicit SiteTables(std::pmr::memory_resource* upstream);
    SiteTables(const SiteTables&) = delete;
    SiteTables& operator=(const SiteTables&) = delete;
    ~SiteTables();

    // All groups are added before any user.
    void add_group(IdentityView id, const GroupRules& rules);
    // For a guest.
    std::uint32_t take_index();
    // Adds or replaces the user with the draft's index, whom look-ups find at once.
    void put_user(const UserDraft& draft);
    void remove_user(std::uint32_t index);
    // Brings the audiences up to date with their users.
    void publish();

    ServiceConfiguration service;
    std::vector<RemoteFunction> remotes;
    Profile default_profile;
    std::deque<Profile> profiles;
    // For users with several, by User::index.
    struct ProfileChoice {
        const Profile* usual = nullptr;
        std::map<std::uint8_t, const Profile*> by_index;
    };
    std::map<std::uint32_t, ProfileChoice> profile_choices;

private:
    std::pmr::unsynchronized_pool_resource pool_{
        {.max_blocks_per_chunk = 1U << 14U, .largest_required_pool_block = std::size_t{1} << 19U},
        huge_page_memory()};

public:
    Reclaimer reclaimer;
    LookupTable users_by_id{reclaimer};
    LookupTable users_by_public_identity{reclaimer};
    LookupTable groups_by_id{reclaimer};
    std::deque<std::atomic<const Group*>> groups;
    std::vector<std::uint64_t> group_key_hashes;

    // The writer's own. The site's users come first; a guest who has left leaves a null.
    alignas(64) std::vector<const User*> users;
    std::size_t site_users = 0;
    std::vector<std::uint32_t> vacant_indices;

private:
    void replace_user(const User* old, const User* fresh);
    void rebuild(std::uint32_t group, std::vector<std::uint32_t>& changed_users);

    std::map<std::uint32_t, std::vector<std::uint32_t>> changed_members_;  // by group
};

}  // namespace mcdatad::directory
