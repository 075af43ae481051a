#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "mcdatad/directory/directory.hpp"

// Writes a user, a group or a file as one block, so that a look-up can fetch all of it at once.
namespace mcdatad::directory {

struct IdentityView {
    std::string_view text;
    std::string_view key;
};

struct UserDraft {
    struct Binding {
        IdentityView public_identity;  // may be empty for a user whom a remote function serves
        std::string_view client_id;
    };
    // An affiliation to a group that has no document here.
    struct FarGroup {
        std::uint64_t key_hash;
        ClientSet clients;
    };

    IdentityView id;
    std::uint32_t index = 0;
    const Profile* profile = nullptr;
    std::pmr::vector<Binding> bindings = {};
    std::pmr::vector<Membership> memberships = {};
    std::vector<FarGroup> far_groups = {};
    std::size_t permanent = 0;  // the first bindings

    // The binding's place, or nothing if there is no room for another.
    std::optional<std::size_t> bind(const Binding& binding);
    // False if the user is not a member.
    bool affiliate(std::size_t binding, std::uint32_t group);
    void affiliate_far(std::size_t binding, std::uint64_t group_key_hash);
    // It is the client that affiliates, so this gives the bindings of one client ID the same groups.
    void share_affiliations();
};

// What the site says of `user`, as views into its block.
UserDraft permanent_part(const User& user);

// The user's entries in a group's audience.
std::vector<sip::Target> targets_in(const User& user, const Membership& membership);

// `previous` may be null; the new block takes over those of its roster texts that it needs.
const User* lay_out_user(const UserDraft& draft, const User* previous, const RemoteFunction* terminator,
                         std::span<const std::uint64_t> group_key_hashes, Reclaimer& memory);
// Retires the block, and those roster texts that `successor`, which may be null, has not taken over.
void retire_user(const User& user, const User* successor, Reclaimer& memory);

const Group* lay_out_group(IdentityView id, std::uint32_t index, const GroupRules& rules,
                           std::span<const Audience> audiences, Reclaimer& memory);
const File* lay_out_file(const File& draft, Reclaimer& memory);

}  // namespace mcdatad::directory
