#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstdint>
#include <memory_resource>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "mcdatad/directory/arena.hpp"
#include "mcdatad/directory/identity.hpp"
#include "mcdatad/directory/tables.hpp"

namespace mcdatad::directory {

// Gathers what the readers find, then puts it into `tables`.
class Builder {
public:
    using UserIndex = std::uint32_t;
    using GroupIndex = std::uint32_t;

    // `tables` already holds the remote functions.
    explicit Builder(SiteTables& tables) : tables_(tables) {}

    std::span<const RemoteFunction> remotes() const { return tables_.remotes; }

    // Finds the user, or makes one.
    UserIndex add_user(const Identity& id);
    void set_profiles(UserIndex user, Profile usual, std::map<std::uint8_t, Profile>&& others);

    std::optional<GroupIndex> find_group(std::string_view key) const;
    std::optional<std::string_view> file_of_group(std::string_view key) const;
    // For a group that is not there yet.
    void add_group(const Identity& id, const GroupRules& rules, std::string_view file_name);
    // To the group added last. A member who is added again keeps the lower limit.
    void add_member(const Identity& id, Membership rights);

    // Reserves a public identity for `user`, or gives the MCData ID of the other user who has it.
    std::optional<std::string_view> claim(std::string_view public_key, UserIndex user);
    // The binding's place among the user's, or nothing if the user has no room for another.
    std::optional<std::size_t> add_binding(UserIndex user, const Identity& public_identity,
                                           std::string_view client_id);
    // False if the user is not a member.
    bool affiliate(UserIndex user, std::size_t binding, GroupIndex group);

    void finish();

private:
    IdentityView keep(const Identity& id);

    SiteTables& tables_;
    Arena drafts_;  // freed whole, so that loading leaves no holes in the heap
    std::vector<UserDraft> users_;
    std::vector<std::string_view> group_files_;
    using KeyIndex = absl::flat_hash_map<std::string_view, std::uint32_t, KeyHash>;
    KeyIndex groups_by_id_;
    KeyIndex users_by_id_;
    KeyIndex users_by_public_identity_;
};

}  // namespace mcdatad::directory
