#include "mcdatad/control/site_rules.hpp"

#include <set>

namespace mcdatad::control {
namespace {

using directory::Directory;
using directory::Identity;
using directory::User;
using Status = Affiliation::Status;

// A group stays in far_groups until its controlling function has heard that the user left.
constexpr std::size_t max_far_groups = 256;

// A binding that names no client stands for any.
std::optional<std::size_t> permanent_binding(const User* user, std::string_view id,
                                             std::string_view public_key) {
    for (std::size_t at = 0; user != nullptr && at < user->permanent_bindings; ++at) {
        if ((user->client_ids[at].empty() || iequals(user->client_ids[at], id)) &&
            !user->public_key_of(at).empty() &&
            (public_key.empty() || user->public_key_of(at) == public_key)) {
            return at;
        }
    }
    return std::nullopt;
}

bool lists(std::span<const Identity> groups, std::string_view key) {
    return std::ranges::find(groups, key, &Identity::key) != groups.end();
}

std::set<std::string, std::less<>> groups_of_other_clients(const Directory& directory,
                                                           const UserRecord& record, const Client& client) {
    std::set<std::string, std::less<>> keys;
    if (const User* user = directory.user(record.id.key)) {
        for (const directory::Membership& membership : user->memberships) {
            if (membership.permanent_clients != 0) {
                keys.emplace(directory.group_at(membership.group).key);
            }
        }
    }
    for (const Client& other : record.clients) {
        for (const Affiliation& each : other.affiliations) {
            if (&other != &client && each.is_wanted()) {
                keys.insert(each.group.key);
            }
        }
    }
    return keys;
}

bool has_basis(const Directory& directory, const UserRecord& record, const Client& client) {
    if (client.kind == Client::Kind::authorised) {
        const User* holder = directory.user_bound_to(client.public_identity.key);
        return holder == nullptr || holder->key == record.id.key ||
               !is_permanent(*holder, client.public_identity.key);
    }
    return (!client.affiliations.empty() || !client.entity_tag.empty()) &&
           (client.kind == Client::Kind::reported ||
            permanent_binding(directory.user(record.id.key), client.id, client.public_identity.key));
}

std::string_view name_of(Status status) {
    return status == Status::affiliated    ? "affiliated"
           : status == Status::affiliating ? "affiliating"
                                           : "deaffiliating";
}

}  // namespace

Standing standing_in(const Directory& directory, std::string_view user_key, std::string_view group_key) {
    if (!group_key.empty() && controller_of_group(directory.remotes(), group_key) != nullptr) {
        return Standing::far;
    }
    const directory::Group* group = directory.group(group_key);
    const User* user = directory.user(user_key);
    return group != nullptr && user != nullptr && user->membership(*group) != nullptr ? Standing::member
                                                                                      : Standing::refused;
}

bool is_permanent(const User& user, std::string_view public_key) {
    for (std::size_t at = 0; at < user.permanent_bindings; ++at) {
        if (user.public_key_of(at) == public_key) {
            return true;
        }
    }
    return false;
}

Client* bound_client(const Directory& directory, UserRecord& record, std::string_view id,
                     std::string_view public_key) {
    if (Client* client = record.own_client(id)) {
        return public_key.empty() || client->public_identity.key == public_key ? client : nullptr;
    }
    const User* user = directory.user(record.id.key);
    const auto binding = permanent_binding(user, id, public_key);
    if (!binding || id.empty() || id.size() > limits::uri_bytes) {
        return nullptr;
    }
    const std::string_view identity = user->targets[user->target_of_binding[*binding]].uri();
    record.clients.push_back({Client::Kind::permanent, std::string(id), directory::identity_from(identity)});
    if (bindings_of(directory, record) > limits::clients_per_user) {
        record.clients.pop_back();
        return nullptr;
    }
    return &record.clients.back();
}

std::size_t bindings_of(const Directory& directory, const UserRecord& record) {
    const User* user = directory.user(record.id.key);
    const auto is_the_sites_own = [user](const Client& client) {
        const auto binding = permanent_binding(user, client.id, client.public_identity.key);
        return binding && !user->client_ids[*binding].empty() && client.kind != Client::Kind::reported;
    };
    return (user != nullptr ? user->permanent_bindings : 0) + record.clients.size() -
           static_cast<std::size_t>(std::ranges::count_if(record.clients, is_the_sites_own));
}

void set_groups(const Directory& directory, UserRecord& record, Client& client,
                std::span<const Identity> groups) {
    const std::size_t n2 = std::min<std::size_t>(
        directory.profile_of(record.id.key, record.profile_index).max_affiliations, limits::groups_per_user);
    auto counted = groups_of_other_clients(directory, record, client);
    const auto fits = [&](const std::string& key) {
        return counted.contains(key) || (counted.size() < n2 && counted.insert(key).second);
    };

    for (Affiliation& each : client.affiliations) {
        if (each.is_wanted() && !(lists(groups, each.group.key) && fits(each.group.key))) {
            each.status = Status::deaffiliating;
        }
    }
    for (const Identity& group : groups) {
        Affiliation* known = client.affiliation(group.key);
        const Standing standing = standing_in(directory, record.id.key, group.key);
        const bool too_many = standing == Standing::far && record.far_groups.size() >= max_far_groups &&
                              !lists(record.far_groups, group.key);
        if ((known != nullptr && known->is_wanted()) || standing == Standing::refused || too_many ||
            !fits(group.key)) {
            continue;
        }
        if (standing == Standing::far && !lists(record.far_groups, group.key)) {
            record.far_groups.push_back(group);
        }
        (known != nullptr ? *known : client.affiliations.emplace_back(Affiliation{group})).status =
            Status::affiliating;
    }
}

std::vector<Identity> wanted_groups(const Client& client) {
    std::vector<Identity> groups;
    for (const Affiliation& each : client.affiliations) {
        if (each.is_wanted()) {
            groups.push_back(each.group);
        }
    }
    return groups;
}

void affiliate_implicitly(const Directory& directory, UserRecord& record, Client& client) {
    std::vector<Identity> groups = wanted_groups(client);
    for (const std::string& group :
         directory.profile_of(record.id.key, record.profile_index).implicit_groups) {
        groups.push_back(directory::identity_from(group));
    }
    set_groups(directory, record, client, groups);
}

void fit_to_site(const Directory& directory, UserRecord& record) {
    const auto standing_of = [&](const Identity& group) {
        return standing_in(directory, record.id.key, group.key);
    };
    for (Client& client : record.clients) {
        std::erase_if(client.affiliations, [&](const Affiliation& each) {
            const Standing standing = standing_of(each.group);
            return standing == Standing::far ? client.kind == Client::Kind::reported
                                             : standing == Standing::refused || !each.is_wanted();
        });
        // Our own controlling function agrees at once.
        for (Affiliation& each : client.affiliations) {
            if (standing_of(each.group) == Standing::member) {
                each.status = Status::affiliated;
            } else if (!lists(record.far_groups, each.group.key)) {
                record.far_groups.push_back(each.group);
            }
        }
    }
    std::erase_if(record.far_groups,
                  [&](const Identity& group) { return standing_of(group) != Standing::far; });
    std::erase_if(record.clients,
                  [&](const Client& client) { return !has_basis(directory, record, client); });
    if (record.clients.empty()) {
        record.profile_index.reset();
    }
}

std::vector<codec::Presence::Tuple> tuples_of(const Directory& directory, const UserRecord& record) {
    std::vector<codec::Presence::Tuple> tuples;
    const auto add = [&](std::string_view id, const Identity& group, Status status) {
        auto tuple = std::ranges::find_if(tuples, [id](const auto& each) { return iequals(each.id, id); });
        auto& groups =
            (tuple != tuples.end() ? *tuple : tuples.emplace_back(codec::Presence::Tuple{std::string(id)}))
                .affiliations;
        const directory::Group* known = directory.group(group.key);
        const std::string name(known != nullptr ? known->id : group.text);
        if (std::ranges::find(groups, name, &codec::Presence::Affiliation::name) == groups.end()) {
            groups.push_back({name, std::string(name_of(status))});
        }
    };
    for (const Client& client : record.clients) {
        for (const Affiliation& each : client.affiliations) {
            add(client.id, each.group, each.status);
        }
    }
    const User* user = directory.user(record.id.key);
    for (std::size_t at = 0; user != nullptr && at < user->permanent_bindings; ++at) {
        for (const directory::Membership& membership : user->memberships) {
            if ((membership.permanent_clients >> at & 1U) != 0) {
                add(user->client_ids[at].empty() ? user->id : user->client_ids[at],
                    directory::identity_from(directory.group_at(membership.group).id), Status::affiliated);
            }
        }
    }
    return tuples;
}

}  // namespace mcdatad::control
