#include "mcdatad/directory/tables.hpp"

#include <algorithm>
#include <utility>

namespace mcdatad::directory {
namespace {

bool has_public_key(const User* user, std::string_view key) {
    return user != nullptr && std::ranges::find(user->public_keys, key) != user->public_keys.end();
}

}  // namespace

SiteTables::SiteTables(std::pmr::memory_resource* upstream)
    : reclaimer(upstream != nullptr ? *upstream : pool_) {}

SiteTables::~SiteTables() {
    for (const User* user : users) {
        if (user != nullptr) {
            retire_user(*user, nullptr, reclaimer);
        }
    }
    for (const Group* group : groups) {
        reclaimer.retire(group, group->block_bytes);
    }
}

void SiteTables::add_group(IdentityView id, const GroupRules& rules) {
    const Group* group = lay_out_group(id, static_cast<std::uint32_t>(groups.size()), rules, {}, reclaimer);
    groups.emplace_back(group);
    group_key_hashes.push_back(group->key_hash);
    groups_by_id.redirect(group->key, nullptr, group);
}

std::uint32_t SiteTables::take_index() {
    if (vacant_indices.empty()) {
        return static_cast<std::uint32_t>(users.size());
    }
    const std::uint32_t index = vacant_indices.back();
    vacant_indices.pop_back();
    return index;
}

void SiteTables::put_user(const UserDraft& draft) {
    users.resize(std::max<std::size_t>(users.size(), draft.index + 1));
    const User* old = users[draft.index];
    const User* fresh =
        lay_out_user(draft, old, terminator_of(remotes, draft.id.key), group_key_hashes, reclaimer);
    for (std::size_t at = 0; at < fresh->memberships.size(); ++at) {
        const std::vector<sip::Target> before =
            old != nullptr ? targets_in(*old, old->memberships[at]) : std::vector<sip::Target>();
        if (!std::ranges::equal(before, targets_in(*fresh, fresh->memberships[at]), {}, &sip::Target::text,
                                &sip::Target::text)) {
            changed_members_[fresh->memberships[at].group].push_back(fresh->index);
        }
    }
    replace_user(old, fresh);
}

// Only guests leave, and they are in no group.
void SiteTables::remove_user(std::uint32_t index) {
    replace_user(users[index], nullptr);
    vacant_indices.push_back(index);
}

void SiteTables::replace_user(const User* old, const User* fresh) {
    const User& either = fresh != nullptr ? *fresh : *old;
    users[either.index] = fresh;
    users_by_id.redirect(either.key, old, fresh);
    if (fresh != nullptr) {
        for (const std::string_view key : fresh->public_keys) {
            users_by_public_identity.redirect(key, has_public_key(old, key) ? old : nullptr, fresh);
        }
    }
    if (old != nullptr) {
        for (const std::string_view key : old->public_keys) {
            if (!has_public_key(fresh, key)) {
                users_by_public_identity.redirect(key, old, nullptr);
            }
        }
        retire_user(*old, fresh, reclaimer);
    }
}

void SiteTables::publish() {
    for (auto& [group, changed_users] : std::exchange(changed_members_, {})) {
        rebuild(group, changed_users);
    }
    reclaimer.seal();
}

// Reads no user but those who changed, so it costs little more than copying the audiences.
void SiteTables::rebuild(std::uint32_t group, std::vector<std::uint32_t>& changed_users) {
    const Group& old = *groups[group].load();
    std::ranges::sort(changed_users);
    changed_users.erase(std::unique(changed_users.begin(), changed_users.end()), changed_users.end());

    // This node first, then the remote functions as configured.
    std::map<const RemoteFunction*, std::vector<sip::Target>> targets;
    for (const std::uint32_t index : changed_users) {
        const User& user = *users[index];
        std::ranges::copy(targets_in(user, *user.membership(old)),
                          std::back_inserter(targets[terminator_of(remotes, user.key)]));
    }
    for (const Audience& audience : old.audiences) {
        std::vector<sip::Target>& merged = targets[audience.remote];
        const auto changed = static_cast<std::ptrdiff_t>(merged.size());
        merged.reserve(merged.size() + audience.targets.size());
        std::ranges::copy_if(audience.targets, std::back_inserter(merged), [&](const sip::Target& target) {
            return !std::ranges::binary_search(changed_users, target.owner);
        });
        std::ranges::inplace_merge(merged, merged.begin() + changed, {}, &sip::Target::owner);
    }
    std::vector<Audience> audiences;
    for (const auto& [remote, members] : targets) {
        if (!members.empty()) {
            audiences.push_back({remote, members});
        }
    }

    const Group* fresh = lay_out_group({old.id, old.key}, group, old, audiences, reclaimer);
    groups[group].store(fresh, std::memory_order_release);
    groups_by_id.redirect(old.key, &old, fresh);
    reclaimer.retire(&old, old.block_bytes, &old.pins);
}

}  // namespace mcdatad::directory
