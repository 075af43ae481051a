#include "mcdatad/directory/directory.hpp"

#include <algorithm>
#include <utility>

#include "mcdatad/directory/builder.hpp"
#include "mcdatad/directory/group_reader.hpp"
#include "mcdatad/directory/profile_reader.hpp"
#include "mcdatad/directory/service_reader.hpp"
#include "mcdatad/directory/site_files.hpp"
#include "mcdatad/directory/subscriber_reader.hpp"
#include "mcdatad/directory/tables.hpp"

namespace mcdatad::directory {
namespace {

template <typename Items>
const auto* look_up(const LookupTable& table, const Items& items, std::string_view key) {
    const LookupTable::Slot& slot = table.find(key);
    return slot.key == nullptr ? nullptr : &items[slot.index];
}

template <std::size_t Bytes>
[[gnu::always_inline]] inline void prefetch(const void* start) {
    constexpr std::size_t line = 64;
    for (std::size_t at = 0; at < Bytes + line - 1; at += line) {
        __builtin_prefetch(static_cast<const char*>(start) + at);
    }
}

}  // namespace

struct Directory::Tables : SiteTables {};

const Membership* User::membership(const Group& group) const {
    const auto found = std::ranges::lower_bound(memberships, group.index, {}, &Membership::group);
    return found != memberships.end() && found->group == group.index ? &*found : nullptr;
}

Directory Directory::load(const std::filesystem::path& folder, std::vector<RemoteFunction> remotes,
                          std::vector<std::string>& warnings) {
    Warnings collected(warnings);
    const SiteFiles files = find_site_files(folder, collected);
    auto tables = std::make_unique<Tables>();
    tables->remotes = std::move(remotes);
    tables->service = read_service_configuration(files.service_configuration, collected);

    // Groups first, so that the users of one group lie near each other for its fan-out.
    Builder builder(*tables);
    for (const std::filesystem::path& file : files.groups) {
        read_groups(file, builder, collected);
    }
    SiteProfiles profiles = read_profiles(files.profiles, collected);
    tables->default_profile = std::move(profiles.fallback);
    for (OwnedProfile& owned : profiles.chosen) {
        builder.set_profile(builder.add_user(owned.owner), std::move(owned.profile));
    }
    if (files.subscribers) {
        read_subscribers(*files.subscribers, builder, collected);
    }
    builder.finish();
    collected.note_unlisted(folder);
    return Directory(std::move(tables));
}

Directory::Directory(std::unique_ptr<Tables> tables) : tables_(std::move(tables)) {}
Directory::Directory(Directory&&) noexcept = default;
Directory& Directory::operator=(Directory&&) noexcept = default;
Directory::~Directory() = default;

const ServiceConfiguration& Directory::service() const {
    return tables_->service;
}

std::span<const RemoteFunction> Directory::remotes() const {
    return tables_->remotes;
}

std::span<const User> Directory::users() const {
    return tables_->users;
}

std::span<const Group> Directory::groups() const {
    return tables_->groups;
}

const User* Directory::user(std::string_view mcdata_id) const {
    return look_up(tables_->users_by_id, tables_->users, mcdata_id);
}

const User* Directory::user_bound_to(std::string_view public_identity) const {
    return look_up(tables_->users_by_public_identity, tables_->users, public_identity);
}

const Group* Directory::group(std::string_view group_id) const {
    return look_up(tables_->groups_by_id, tables_->groups, group_id);
}

Directory::Lookahead::Lookahead(const Directory& directory, std::string_view public_identity,
                                std::string_view addressee, bool is_group)
    : tables_(*directory.tables_),
      sender_hash_(KeyHash()(public_identity)),
      addressee_hash_(KeyHash()(addressee)),
      is_group_(is_group) {
    tables_.users_by_public_identity.prefetch(sender_hash_);
    (is_group_ ? tables_.groups_by_id : tables_.users_by_id).prefetch(addressee_hash_);
}

std::uint32_t Directory::Lookahead::advance() const {
    // A user's key is followed by the rest of their block: targets, memberships and client IDs.
    constexpr std::size_t user_block = 192;
    // A group's key comes after its audiences and targets.
    constexpr std::size_t group_block = 448;
    const LookupTable::Slot& sender = tables_.users_by_public_identity.guess(sender_hash_);
    const LookupTable::Slot& addressee =
        (is_group_ ? tables_.groups_by_id : tables_.users_by_id).guess(addressee_hash_);
    if (sender.key != nullptr && addressee.key != nullptr) {
        prefetch<sizeof(User)>(&tables_.users[sender.index]);
        prefetch<user_block>(sender.key);
        if (is_group_) {
            prefetch<sizeof(Group)>(&tables_.groups[addressee.index]);
            prefetch<group_block + 1>(
                reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(addressee.key) - group_block));
        } else {
            prefetch<sizeof(User)>(&tables_.users[addressee.index]);
            prefetch<user_block>(addressee.key);
        }
    }
    return sender.index;
}

}  // namespace mcdatad::directory
