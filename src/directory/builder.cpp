#include "mcdatad/directory/builder.hpp"

#include <algorithm>

namespace mcdatad::directory {

IdentityView Builder::keep(const Identity& id) {
    const std::string_view text = drafts_.keep(id.text);
    return {text, id.key == id.text ? text : drafts_.keep(id.key)};
}

Builder::UserIndex Builder::add_user(const Identity& id) {
    if (const auto found = users_by_id_.find(id.key); found != users_by_id_.end()) {
        return found->second;
    }
    const auto index = static_cast<UserIndex>(users_.size());
    users_.push_back({keep(id), index, &tables_.default_profile,
                      std::pmr::vector<UserDraft::Binding>(drafts_.resource()),
                      std::pmr::vector<Membership>(drafts_.resource())});
    users_by_id_.emplace(users_.back().id.key, index);
    return index;
}

void Builder::set_profiles(UserIndex user, Profile usual, std::map<std::uint8_t, Profile>&& others) {
    users_[user].profile = &tables_.profiles.emplace_back(std::move(usual));
    for (auto& [index, profile] : others) {
        SiteTables::ProfileChoice& choice = tables_.profile_choices[user];
        choice.usual = users_[user].profile;
        choice.by_index[index] = &tables_.profiles.emplace_back(std::move(profile));
    }
}

std::optional<Builder::GroupIndex> Builder::find_group(std::string_view key) const {
    const auto found = groups_by_id_.find(key);
    return found == groups_by_id_.end() ? std::nullopt : std::optional(found->second);
}

std::optional<std::string_view> Builder::file_of_group(std::string_view key) const {
    const auto group = find_group(key);
    return group ? std::optional(group_files_[*group]) : std::nullopt;
}

void Builder::add_group(const Identity& id, const GroupRules& rules, std::string_view file_name) {
    const IdentityView kept = keep(id);
    groups_by_id_.emplace(kept.key, static_cast<GroupIndex>(group_files_.size()));
    group_files_.push_back(drafts_.keep(file_name));
    tables_.add_group(kept, rules);
}

// Groups arrive in the order of their indices, which keeps each user's memberships sorted.
void Builder::add_member(const Identity& id, Membership rights) {
    rights.group = static_cast<GroupIndex>(group_files_.size() - 1);
    const UserIndex user = add_user(id);
    auto& memberships = users_[user].memberships;
    if (memberships.empty() || memberships.back().group != rights.group) {
        memberships.push_back(rights);
    }
    Membership& kept = memberships.back();
    kept.max_data_in_single_request =
        std::min(kept.max_data_in_single_request, rights.max_data_in_single_request);
    kept.max_seconds_in_single_request =
        std::min(kept.max_seconds_in_single_request, rights.max_seconds_in_single_request);
}

std::optional<std::string_view> Builder::claim(std::string_view public_key, UserIndex user) {
    if (public_key.empty()) {
        return std::nullopt;
    }
    const UserIndex owner = users_by_public_identity_.emplace(drafts_.keep(public_key), user).first->second;
    return owner == user ? std::nullopt : std::optional(users_[owner].id.text);
}

std::optional<std::size_t> Builder::add_binding(UserIndex user, const Identity& public_identity,
                                                std::string_view client_id) {
    return users_[user].bind({keep(public_identity), drafts_.keep(client_id)});
}

bool Builder::affiliate(UserIndex user, std::size_t binding, GroupIndex group) {
    return users_[user].affiliate(binding, group);
}

void Builder::finish() {
    tables_.site_users = users_.size();
    tables_.users.reserve(users_.size());
    tables_.users_by_id.reserve(users_.size());
    tables_.users_by_public_identity.reserve(users_by_public_identity_.size());
    for (UserDraft& draft : users_) {
        draft.share_affiliations();
        draft.permanent = draft.bindings.size();
        for (Membership& membership : draft.memberships) {
            membership.permanent_clients = membership.affiliated_clients;
        }
        tables_.put_user(draft);
    }
    tables_.publish();
    tables_.reclaimer.collect();
}

}  // namespace mcdatad::directory
