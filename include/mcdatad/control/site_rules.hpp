#pragma once

#include <span>

#include "mcdatad/codec/presence.hpp"
#include "mcdatad/control/records.hpp"
#include "mcdatad/directory/directory.hpp"

// How a user's record and the site bear on each other.
namespace mcdatad::control {

enum class Standing : std::uint8_t {
    refused,  // there is no such group here, or the user is no member
    member,
    far,  // another node controls the group, and decides
};

Standing standing_in(const directory::Directory& directory, std::string_view user_key,
                     std::string_view group_key);

// Whether subscribers.csv binds the user to this public user identity.
bool is_permanent(const directory::User& user, std::string_view public_key);

// The client with this ID that is authorised or permanent, or null. A permanent one is added to the record if
// need be. With a `public_key`, it must be bound to that identity.
Client* bound_client(const directory::Directory& directory, UserRecord& record, std::string_view id,
                     std::string_view public_key = {});

// How many bindings the directory needs for the user, at most.
std::size_t bindings_of(const directory::Directory& directory, const UserRecord& record);

// Makes `groups` all that the client wants, but for those that are refused or beyond N2 (8.3.2.3). Those that
// it has already come first.
void set_groups(const directory::Directory& directory, UserRecord& record, Client& client,
                std::span<const directory::Identity> groups);

std::vector<directory::Identity> wanted_groups(const Client& client);

// 8.3.2.15
void affiliate_implicitly(const directory::Directory& directory, UserRecord& record, Client& client);

// Removes what the site does not allow, since it may have changed, and what says nothing.
void fit_to_site(const directory::Directory& directory, UserRecord& record);

// Each of the user's clients with its groups, those from subscribers.csv included.
std::vector<codec::Presence::Tuple> tuples_of(const directory::Directory& directory,
                                              const UserRecord& record);

}  // namespace mcdatad::control
