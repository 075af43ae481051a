#include "mcdatad/directory/builder.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <string>

#include "mcdatad/base/limits.hpp"
#include "mcdatad/codec/xml_text.hpp"

namespace mcdatad::directory {
namespace {

using BindingSet = decltype(Membership::affiliated_clients);
static_assert(limits::clients_per_user <= std::numeric_limits<BindingSet>::digits);

constexpr std::size_t longest_label = 6 * limits::uri_bytes;
static_assert(longest_label <= std::numeric_limits<decltype(sip::Target::label_size)>::max());

BindingSet bit(std::size_t binding) {
    return static_cast<BindingSet>(1U << binding);
}

}  // namespace

Builder::Builder(SiteTables& tables) : tables_(tables), label_(longest_label) {}

Builder::KeptIdentity Builder::keep(Arena& arena, std::string_view text, std::string_view key) {
    const std::string_view kept = arena.keep(text);
    return {kept, key == text ? kept : arena.keep(key)};
}

Builder::UserIndex Builder::add_user(const Identity& id) {
    if (const auto found = users_by_id_.find(id.key); found != users_by_id_.end()) {
        return found->second;
    }
    const auto index = static_cast<UserIndex>(users_.size());
    users_.push_back({keep(drafts_, id.text, id.key), &tables_.default_profile,
                      std::pmr::vector<Binding>(drafts_.resource()),
                      std::pmr::vector<Membership>(drafts_.resource())});
    users_by_id_.emplace(users_.back().id.key, index);
    return index;
}

void Builder::set_profile(UserIndex user, Profile profile) {
    users_[user].profile = &tables_.profiles.emplace_back(std::move(profile));
}

std::optional<Builder::GroupIndex> Builder::find_group(std::string_view key) const {
    const auto found = groups_by_id_.find(key);
    return found == groups_by_id_.end() ? std::nullopt : std::optional(found->second);
}

std::optional<std::string_view> Builder::file_of_group(std::string_view key) const {
    const auto group = find_group(key);
    return group ? std::optional(groups_[*group].file_name) : std::nullopt;
}

void Builder::add_group(const Identity& id, Group settings, std::string_view file_name) {
    const KeptIdentity kept = keep(tables_.arena, id.text, id.key);
    settings.id = kept.text;
    settings.index = static_cast<GroupIndex>(groups_.size());
    tables_.groups.push_back(settings);
    groups_by_id_.emplace(kept.key, settings.index);
    groups_.push_back({drafts_.keep(file_name), std::pmr::vector<AudienceDraft>(drafts_.resource())});
}

// Groups arrive in the order of their indices, which keeps each user's memberships sorted.
void Builder::add_member(const Identity& id, std::uint32_t max_data_in_single_request, bool may_transmit) {
    const GroupIndex group = tables_.groups.back().index;
    const UserIndex user = add_user(id);
    auto& memberships = users_[user].memberships;
    if (memberships.empty() || memberships.back().group != group) {
        memberships.push_back({.group = group, .may_transmit = may_transmit});
    }
    std::uint32_t& limit = memberships.back().max_data_in_single_request;
    limit = std::min(limit, max_data_in_single_request);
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
    auto& bindings = users_[user].bindings;
    for (std::size_t at = 0; at < bindings.size(); ++at) {
        if (bindings[at].public_identity.key == public_identity.key && bindings[at].client_id == client_id) {
            return at;
        }
    }
    if (bindings.size() == limits::clients_per_user) {
        return std::nullopt;
    }
    bindings.push_back({keep(drafts_, public_identity.text, public_identity.key), drafts_.keep(client_id)});
    return bindings.size() - 1;
}

bool Builder::affiliate(UserIndex user, std::size_t binding, GroupIndex group) {
    auto& memberships = users_[user].memberships;
    const auto found = std::ranges::lower_bound(memberships, group, {}, &Membership::group);
    if (found == memberships.end() || found->group != group) {
        return false;
    }
    found->affiliated_clients |= bit(binding);
    return true;
}

void Builder::finish() {
    tables_.users.reserve(users_.size());
    tables_.users_by_id.reset(users_.size());
    tables_.users_by_public_identity.reset(users_by_public_identity_.size());
    tables_.groups_by_id.reset(groups_by_id_.size());
    std::vector<std::string_view> group_keys(groups_by_id_.size());
    for (const auto& [key, index] : groups_by_id_) {
        group_keys[index] = key;
    }
    for (UserDraft& draft : users_) {
        share_affiliations(draft);
        lay_out_user(draft);
    }
    for (Group& group : tables_.groups) {
        std::vector<Audience> audiences;
        for (const AudienceDraft& draft : groups_[group.index].audiences) {
            audiences.push_back({draft.remote, tables_.arena.keep(draft.targets)});
        }
        // This node first, then the remote functions as configured, whatever the order of the members.
        std::ranges::sort(audiences, {}, [&](const Audience& audience) {
            return audience.remote == nullptr ? -1 : audience.remote - tables_.remotes.data();
        });
        group.audiences = tables_.arena.keep(audiences);
        // Directly after the targets and audiences, so that a look-up can fetch those with it.
        tables_.groups_by_id.insert(tables_.arena.keep(group_keys[group.index]), group.index);
    }
}

// It is the client that affiliates, so the bindings of one client ID have the same groups.
void Builder::share_affiliations(UserDraft& draft) {
    for (std::size_t later = 1; later < draft.bindings.size(); ++later) {
        const std::string_view client_id = draft.bindings[later].client_id;
        BindingSet same_client = 0;
        for (std::size_t at = 0; at <= later && !client_id.empty(); ++at) {
            same_client |= draft.bindings[at].client_id == client_id ? bit(at) : 0;
        }
        for (Membership& membership : draft.memberships) {
            membership.affiliated_clients |=
                (membership.affiliated_clients & same_client) != 0 ? same_client : 0;
        }
    }
}

// The keys that the hash tables compare lie in the user's own block, so a look-up also fetches part of the
// rest.
void Builder::lay_out_user(const UserDraft& draft) {
    Arena& arena = tables_.arena;
    User& user = tables_.users.emplace_back();
    const KeptIdentity id = keep(arena, draft.id.text, draft.id.key);
    user.id = id.text;
    user.key = id.key;
    user.index = static_cast<UserIndex>(tables_.users.size() - 1);
    user.profile = draft.profile;
    tables_.users_by_id.insert(user.key, user.index);

    const std::vector<Reach> reaches = lay_out_targets(draft, user);
    std::vector<sip::Target> targets(reaches.size());
    std::ranges::transform(reaches, targets.begin(), &Reach::target);
    user.targets = arena.keep(targets);
    user.memberships = arena.keep(draft.memberships);

    std::vector<std::string_view> client_ids(draft.bindings.size());
    std::ranges::transform(draft.bindings, client_ids.begin(),
                           [&](const Binding& binding) { return arena.keep(binding.client_id); });
    user.client_ids = arena.keep(client_ids);
    join_audiences(user, reaches);
}

std::vector<Builder::Reach> Builder::lay_out_targets(const UserDraft& draft, const User& user) {
    std::vector<Reach> reaches;
    BindingSet placed = 0;
    for (std::size_t first = 0; first < draft.bindings.size(); ++first) {
        const auto& [text, key] = draft.bindings[first].public_identity;
        if (key.empty() || (placed & bit(first)) != 0) {
            continue;
        }
        Reach& reach = reaches.emplace_back(Reach{lay_out_target(text, user), 0});
        for (std::size_t at = first; at < draft.bindings.size(); ++at) {
            reach.bindings |= draft.bindings[at].public_identity.key == key ? bit(at) : 0;
        }
        placed |= reach.bindings;
        tables_.users_by_public_identity.insert(key == text ? reach.target.uri() : tables_.arena.keep(key),
                                                user.index);
    }
    return reaches;
}

sip::Target Builder::lay_out_target(std::string_view uri, const User& user) {
    label_.clear();
    codec::write_xml_text(label_, user.id);
    return {.text = tables_.arena.keep(std::string(uri).append(label_.view())).data(),
            .uri_size = static_cast<std::uint16_t>(uri.size()),
            .label_size = static_cast<std::uint16_t>(label_.size()),
            .owner = user.index};
}

void Builder::join_audiences(const User& user, std::span<const Reach> reaches) {
    const RemoteFunction* remote = terminator_of(tables_.remotes, user.key);
    std::array<Reach, 1> through_remote{};
    if (remote != nullptr && !user.client_ids.empty()) {
        through_remote[0] = {lay_out_target(remote->psi, user), std::numeric_limits<BindingSet>::max()};
        reaches = through_remote;
    }
    for (const Reach& reach : reaches) {
        sip::Target target = reach.target;
        for (const Membership& membership : user.memberships) {
            if ((membership.affiliated_clients & reach.bindings) == 0) {
                continue;
            }
            if (target.text == reach.target.text) {
                const std::size_t size = std::size_t{target.uri_size} + target.label_size;
                target.text = tables_.target_texts.keep_on_own_line({target.text, size}).data();
            }
            join_audience(membership.group, remote, target);
        }
    }
}

void Builder::join_audience(GroupIndex group, const RemoteFunction* remote, const sip::Target& target) {
    auto& audiences = groups_[group].audiences;
    auto audience = std::ranges::find(audiences, remote, &AudienceDraft::remote);
    if (audience == audiences.end()) {
        audience = audiences.insert(audience, {remote, std::pmr::vector<sip::Target>(drafts_.resource())});
    }
    audience->targets.push_back(target);
}

}  // namespace mcdatad::directory
