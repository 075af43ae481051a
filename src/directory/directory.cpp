#include "mcdatad/directory/directory.hpp"

#include <algorithm>
#include <utility>

#include "mcdatad/base/bytes.hpp"
#include "mcdatad/base/keyed_hash.hpp"
#include "mcdatad/directory/builder.hpp"
#include "mcdatad/directory/group_reader.hpp"
#include "mcdatad/directory/profile_reader.hpp"
#include "mcdatad/directory/service_reader.hpp"
#include "mcdatad/directory/site_files.hpp"
#include "mcdatad/directory/subscriber_reader.hpp"
#include "mcdatad/directory/tables.hpp"

namespace mcdatad::directory {
namespace {

template <typename Item>
const Item* look_up(const LookupTable& table, std::string_view key) {
    return static_cast<const Item*>(table.find(KeyHash()(key), [key](const void* block) {
        return same(static_cast<const Item*>(block)->key, key);
    }));
}

// `start` is that of a cache line, or null.
template <std::size_t Bytes>
[[gnu::always_inline]] inline void prefetch(const void* start) {
    constexpr std::size_t line = 64;
    for (std::size_t at = 0; at < Bytes; at += line) {
        __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(start) + at));
    }
}

}  // namespace

struct Directory::Tables : SiteTables {
    using SiteTables::SiteTables;
    ~Tables() {
        files.each([this](const void* block) {
            reclaimer.retire(block, static_cast<const File*>(block)->block_bytes);
        });
    }

    LookupTable files{reclaimer};
};

const Membership* User::membership(const Group& group) const {
    const auto found = std::ranges::lower_bound(memberships, group.index, {}, &Membership::group);
    return found != memberships.end() && found->group == group.index ? &*found : nullptr;
}

std::span<const sip::Target> User::targets_for(std::string_view group_key) const {
    const auto found =
        std::ranges::find(reaches, reaches.empty() ? 0 : stable_hash(group_key), &Reach::group_key_hash);
    return found != reaches.end() ? found->targets : targets;
}

std::string_view User::public_key_of(std::size_t binding) const {
    return target_of_binding[binding] < public_keys.size() ? public_keys[target_of_binding[binding]] : "";
}

Directory Directory::load(const std::filesystem::path& folder, std::vector<RemoteFunction> remotes,
                          std::vector<std::string>& warnings, std::pmr::memory_resource* memory) {
    Warnings collected(warnings);
    const SiteFiles files = find_site_files(folder, collected);
    auto tables = std::make_unique<Tables>(memory);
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
        builder.set_profiles(builder.add_user(owned.owner), std::move(owned.profile),
                             std::move(owned.others));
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

Reclaimer::Reader Directory::reader(unsigned id) const {
    return {tables_->reclaimer, id};
}

std::size_t Directory::user_count() const {
    return tables_->site_users;
}

std::size_t Directory::group_count() const {
    return tables_->groups.size();
}

const Group& Directory::group_at(std::size_t index) const {
    return *tables_->groups[index].load(std::memory_order_acquire);
}

const User* Directory::user(std::string_view mcdata_id) const {
    return look_up<User>(tables_->users_by_id, mcdata_id);
}

const User* Directory::user_bound_to(std::string_view public_identity) const {
    const auto is_bound = [public_identity](const void* block) {
        return std::ranges::any_of(static_cast<const User*>(block)->public_keys,
                                   [&](std::string_view key) { return same(key, public_identity); });
    };
    return static_cast<const User*>(
        tables_->users_by_public_identity.find(KeyHash()(public_identity), is_bound));
}

const Group* Directory::group(std::string_view group_id) const {
    return look_up<Group>(tables_->groups_by_id, group_id);
}

const File* Directory::file(std::string_view name) const {
    return look_up<File>(tables_->files, name);
}

bool Directory::is_member(const User& user, std::uint64_t group_key_hash) const {
    return std::ranges::any_of(user.memberships, [&](const Membership& membership) {
        return tables_->group_key_hashes[membership.group] == group_key_hash;
    });
}

const User& Directory::user_at(std::size_t index) const {
    return *tables_->users[index];
}

std::size_t Directory::guest_count() const {
    return tables_->users.size() - tables_->site_users - tables_->vacant_indices.size();
}

const Profile& Directory::profile_of(std::string_view mcdata_id, std::optional<std::uint8_t> index) const {
    const User* known = user(mcdata_id);
    if (known == nullptr) {
        return tables_->default_profile;
    }
    const auto choice = tables_->profile_choices.find(known->index);
    if (choice == tables_->profile_choices.end()) {
        return *known->profile;
    }
    const auto& [usual, by_index] = choice->second;
    return index && by_index.contains(*index) ? *by_index.at(*index) : *usual;
}

const Profile& Directory::profile_in_force(std::string_view mcdata_id) const {
    const User* known = user(mcdata_id);
    return known != nullptr ? *known->profile : tables_->default_profile;
}

void Directory::set_bindings(const Identity& mcdata_id, std::optional<std::uint8_t> profile_index,
                             std::span<const LiveBinding> bindings) {
    const User* old = user(mcdata_id.key);
    UserDraft draft =
        old != nullptr ? permanent_part(*old) : UserDraft{.id = {mcdata_id.text, mcdata_id.key}};
    draft.profile = &profile_of(mcdata_id.key, profile_index);
    for (const LiveBinding& binding : bindings) {
        const Identity& identity = binding.public_identity;
        const User* holder = user_bound_to(identity.key);
        const auto place = holder == nullptr || holder == old
                               ? draft.bind({{identity.text, identity.key}, binding.client_id})
                               : std::nullopt;
        for (const std::string& key :
             place ? std::span(binding.group_keys) : std::span<const std::string>()) {
            if (const Group* known = group(key)) {
                draft.affiliate(*place, known->index);
            } else {
                draft.affiliate_far(*place, stable_hash(key));
            }
        }
    }
    draft.share_affiliations();

    const bool is_guest = old == nullptr || old->index >= tables_->site_users;
    if (!is_guest || !draft.bindings.empty()) {
        draft.index = old != nullptr ? old->index : tables_->take_index();
        tables_->put_user(draft);
    } else if (old != nullptr) {
        tables_->remove_user(old->index);
    }
}

void Directory::add_file(std::string_view name, std::string_view uploader, std::uint64_t size) {
    tables_->files.redirect(name, nullptr, lay_out_file({name, uploader, size}, tables_->reclaimer));
}

void Directory::remove_file(std::string_view name) {
    const File* old = file(name);
    tables_->files.redirect(name, old, nullptr);
    tables_->reclaimer.retire(old, old->block_bytes);
}

void Directory::publish() {
    tables_->publish();
}

std::size_t Directory::reclaim() {
    tables_->reclaimer.collect();
    return tables_->reclaimer.waiting();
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

// Enough for a user with one client and a few groups, or a group with its first targets.
void Directory::Lookahead::advance() const {
    constexpr std::size_t usual_block = 384;
    prefetch<usual_block>(tables_.users_by_public_identity.guess(sender_hash_));
    prefetch<usual_block>((is_group_ ? tables_.groups_by_id : tables_.users_by_id).guess(addressee_hash_));
}

}  // namespace mcdatad::directory
