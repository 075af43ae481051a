#include "mcdatad/directory/layout.hpp"

#include <algorithm>
#include <cassert>
#include <limits>

#include "mcdatad/base/keyed_hash.hpp"
#include "mcdatad/codec/xml_text.hpp"

namespace mcdatad::directory {
namespace {

static_assert(limits::clients_per_user <= std::numeric_limits<ClientSet>::digits);
static_assert(6 * limits::uri_bytes <= std::numeric_limits<decltype(sip::Target::label_size)>::max());

ClientSet bit(std::size_t binding) {
    return static_cast<ClientSet>(1U << binding);
}

std::size_t text_size(const sip::Target& target) {
    return std::size_t{target.uri_size} + target.label_size;
}

std::size_t size_of(IdentityView id) {
    return id.text.size() + (id.key == id.text ? 0 : id.key.size());
}

// Fills a block from its start.
class Block {
public:
    // `bytes` need not count the padding after one run of texts.
    Block(std::size_t bytes, Reclaimer& memory)
        : size_(bytes + alignof(void*)), next_(memory.allocate(size_)), left_(size_) {}

    std::uint32_t size() const { return static_cast<std::uint32_t>(size_); }

    template <typename T>
    std::span<T> make(std::size_t count) {
        T* first = static_cast<T*>(take(count * sizeof(T), alignof(T)));
        std::uninitialized_value_construct_n(first, count);
        return {first, count};
    }
    template <typename T>
    std::span<const T> keep(std::span<const T> items) {
        T* first = static_cast<T*>(take(items.size_bytes(), alignof(T)));
        std::ranges::uninitialized_copy(items, std::span(first, items.size()));
        return {first, items.size()};
    }
    std::string_view keep(std::string_view text) { return {keep<char>(text).data(), text.size()}; }
    IdentityView keep(IdentityView id) {
        const std::string_view text = keep(id.text);
        return {text, id.key == id.text ? text : keep(id.key)};
    }

private:
    void* take(std::size_t bytes, std::size_t alignment) {
        void* start = std::align(alignment, bytes, next_, left_);
        assert(start != nullptr);
        next_ = static_cast<char*>(start) + bytes;
        left_ -= bytes;
        return start;
    }

    std::size_t size_;
    void* next_;
    std::size_t left_;
};

// A way to the user, and the bindings that it serves.
struct Way {
    IdentityView uri;
    ClientSet bindings = 0;
};

std::vector<Way> public_identities_of(const UserDraft& draft) {
    std::vector<Way> ways;
    for (std::size_t at = 0; at < draft.bindings.size(); ++at) {
        const IdentityView& identity = draft.bindings[at].public_identity;
        if (!identity.key.empty()) {
            const auto known =
                std::ranges::find(ways, identity.key, [](const Way& way) { return way.uri.key; });
            (known != ways.end() ? *known : ways.emplace_back(Way{identity})).bindings |= bit(at);
        }
    }
    return ways;
}

// The groups whose messages reach only some of `ways`.
std::vector<UserDraft::FarGroup> partial_groups(const UserDraft& draft, std::span<const Way> ways,
                                                std::span<const std::uint64_t> group_key_hashes) {
    std::vector<UserDraft::FarGroup> groups;
    const auto consider = [&](std::uint64_t key_hash, ClientSet clients) {
        const auto reached = [clients](const Way& way) { return (way.bindings & clients) != 0; };
        if (std::ranges::any_of(ways, reached) && !std::ranges::all_of(ways, reached)) {
            groups.push_back({key_hash, clients});
        }
    };
    for (const Membership& membership : draft.memberships) {
        consider(group_key_hashes[membership.group], membership.affiliated_clients);
    }
    // What a permanent binding has affiliated to elsewhere is not known here.
    for (const UserDraft::FarGroup& group : draft.far_groups) {
        consider(group.key_hash, group.clients | static_cast<ClientSet>((1U << draft.permanent) - 1));
    }
    return groups;
}

// On a cache line of its own and apart from the user's block, since every audience that has the user points
// to it.
sip::Target roster_target(std::string_view uri, std::string_view label, std::uint32_t owner,
                          const User* previous, Reclaimer& memory) {
    for (const User::RosterEntry& entry :
         previous != nullptr ? previous->roster : std::span<const User::RosterEntry>()) {
        if (entry.target.uri() == uri && entry.target.label() == label) {
            return entry.target;
        }
    }
    auto* text = static_cast<char*>(memory.allocate(uri.size() + label.size()));
    label.copy(text + uri.copy(text, uri.size()), label.size());
    return {text, static_cast<std::uint16_t>(uri.size()), static_cast<std::uint16_t>(label.size()), owner};
}

}  // namespace

std::optional<std::size_t> UserDraft::bind(const Binding& binding) {
    const auto known = std::ranges::find_if(bindings, [&](const Binding& other) {
        return other.public_identity.key == binding.public_identity.key &&
               other.client_id == binding.client_id;
    });
    const auto place = static_cast<std::size_t>(known - bindings.begin());
    if (place == limits::clients_per_user) {
        return std::nullopt;
    }
    if (known == bindings.end()) {
        bindings.push_back(binding);
    }
    return place;
}

bool UserDraft::affiliate(std::size_t binding, std::uint32_t group) {
    const auto found = std::ranges::lower_bound(memberships, group, {}, &Membership::group);
    if (found == memberships.end() || found->group != group) {
        return false;
    }
    found->affiliated_clients |= bit(binding);
    return true;
}

void UserDraft::affiliate_far(std::size_t binding, std::uint64_t group_key_hash) {
    const auto known = std::ranges::find(far_groups, group_key_hash, &FarGroup::key_hash);
    (known != far_groups.end() ? *known : far_groups.emplace_back(FarGroup{group_key_hash, 0})).clients |=
        bit(binding);
}

void UserDraft::share_affiliations() {
    for (std::size_t later = 1; later < bindings.size(); ++later) {
        const std::string_view client_id = bindings[later].client_id;
        ClientSet same_client = 0;
        for (std::size_t at = 0; at <= later && !client_id.empty(); ++at) {
            same_client |= bindings[at].client_id == client_id ? bit(at) : 0;
        }
        const auto share = [same_client](ClientSet& clients) {
            clients |= (clients & same_client) != 0 ? same_client : 0;
        };
        std::ranges::for_each(memberships, share, &Membership::affiliated_clients);
        std::ranges::for_each(far_groups, share, &FarGroup::clients);
    }
}

UserDraft permanent_part(const User& user) {
    UserDraft draft{.id = {user.id, user.key}, .index = user.index, .permanent = user.permanent_bindings};
    for (std::size_t at = 0; at < draft.permanent; ++at) {
        const std::size_t target = user.target_of_binding[at];
        draft.bindings.push_back({target < user.targets.size()
                                      ? IdentityView{user.targets[target].uri(), user.public_keys[target]}
                                      : IdentityView{},
                                  user.client_ids[at]});
    }
    draft.memberships.assign(user.memberships.begin(), user.memberships.end());
    for (Membership& membership : draft.memberships) {
        membership.affiliated_clients = membership.permanent_clients;
    }
    return draft;
}

std::vector<sip::Target> targets_in(const User& user, const Membership& membership) {
    std::vector<sip::Target> targets;
    for (const User::RosterEntry& entry : user.roster) {
        if ((entry.bindings & membership.affiliated_clients) != 0) {
            targets.push_back(entry.target);
        }
    }
    return targets;
}

const User* lay_out_user(const UserDraft& draft, const User* previous, const RemoteFunction* terminator,
                         std::span<const std::uint64_t> group_key_hashes, Reclaimer& memory) {
    const std::string label = codec::xml_text(draft.id.text);
    const std::vector<Way> ways = public_identities_of(draft);
    const std::vector<UserDraft::FarGroup> partial = partial_groups(draft, ways, group_key_hashes);
    std::vector<User::RosterEntry> roster;
    for (const Way& way :
         terminator != nullptr ? std::vector{Way{{terminator->psi, {}}, UINT16_MAX}} : ways) {
        if (std::ranges::any_of(draft.memberships, [&](const Membership& membership) {
                return (membership.affiliated_clients & way.bindings) != 0;
            })) {
            roster.push_back(
                {roster_target(way.uri.text, label, draft.index, previous, memory), way.bindings});
        }
    }

    std::size_t bytes = sizeof(User) + size_of(draft.id) + std::span(draft.memberships).size_bytes() +
                        std::span(roster).size_bytes() +
                        partial.size() * (sizeof(User::Reach) + ways.size() * sizeof(sip::Target));
    for (const Way& way : ways) {
        bytes += sizeof(sip::Target) + sizeof(std::string_view) + size_of(way.uri) + label.size();
    }
    for (const UserDraft::Binding& binding : draft.bindings) {
        bytes += sizeof(std::string_view) + binding.client_id.size();
    }

    // What a one-to-one message reads comes first, and what only the writer reads last.
    Block block(bytes, memory);
    User& user = block.make<User>(1)[0];
    const auto targets = block.make<sip::Target>(ways.size());
    const auto public_keys = block.make<std::string_view>(ways.size());
    const auto client_ids = block.make<std::string_view>(draft.bindings.size());
    const IdentityView id = block.keep(draft.id);
    user.target_of_binding.fill(UINT8_MAX);
    for (std::size_t at = 0; at < ways.size(); ++at) {
        const auto& [text, key] = ways[at].uri;
        targets[at] = {block.keep(text).data(), static_cast<std::uint16_t>(text.size()),
                       static_cast<std::uint16_t>(label.size()), draft.index};
        block.keep(std::string_view(label));
        public_keys[at] = key == text ? targets[at].uri() : block.keep(key);
        for (std::size_t binding = 0; binding < draft.bindings.size(); ++binding) {
            if ((ways[at].bindings & bit(binding)) != 0) {
                user.target_of_binding[binding] = static_cast<std::uint8_t>(at);
            }
        }
    }
    std::ranges::transform(draft.bindings, client_ids.begin(),
                           [&](const UserDraft::Binding& binding) { return block.keep(binding.client_id); });
    user.memberships = block.keep<Membership>(draft.memberships);

    const auto reaches = block.make<User::Reach>(partial.size());
    std::ranges::transform(partial, reaches.begin(), [&](const UserDraft::FarGroup& group) {
        std::vector<sip::Target> reached;
        for (std::size_t at = 0; at < ways.size(); ++at) {
            if ((ways[at].bindings & group.clients) != 0) {
                reached.push_back(targets[at]);
            }
        }
        return User::Reach{group.key_hash, block.keep<sip::Target>(reached)};
    });

    user.id = id.text;
    user.key = id.key;
    user.index = draft.index;
    user.profile = draft.profile;
    user.targets = targets;
    user.public_keys = public_keys;
    user.client_ids = client_ids;
    user.reaches = reaches;
    user.roster = block.keep<User::RosterEntry>(roster);
    user.permanent_bindings = static_cast<std::uint8_t>(draft.permanent);
    user.block_bytes = block.size();
    return &user;
}

void retire_user(const User& user, const User* successor, Reclaimer& memory) {
    for (const User::RosterEntry& entry : user.roster) {
        if (successor == nullptr ||
            std::ranges::none_of(successor->roster, [&](const User::RosterEntry& kept) {
                return kept.target.text == entry.target.text;
            })) {
            memory.retire(entry.target.text, text_size(entry.target));
        }
    }
    memory.retire(&user, user.block_bytes, &user.pins);
}

const Group* lay_out_group(IdentityView id, std::uint32_t index, const GroupRules& rules,
                           std::span<const Audience> audiences, Reclaimer& memory) {
    std::size_t bytes = sizeof(Group) + size_of(id) + audiences.size_bytes();
    for (const Audience& audience : audiences) {
        bytes += audience.targets.size_bytes();
    }
    Block block(bytes, memory);
    Group& group = block.make<Group>(1)[0];
    static_cast<GroupRules&>(group) = rules;
    const auto kept = block.make<Audience>(audiences.size());
    id = block.keep(id);
    for (std::size_t at = 0; at < audiences.size(); ++at) {
        kept[at] = {audiences[at].remote, block.keep(audiences[at].targets)};
        const sip::Target* before = nullptr;
        for (const sip::Target& target : kept[at].targets) {
            group.affiliated_users += before == nullptr || before->owner != target.owner ? 1 : 0;
            before = &target;
        }
    }
    group.id = id.text;
    group.key = id.key;
    group.key_hash = stable_hash(id.key);
    group.index = index;
    group.audiences = kept;
    group.block_bytes = block.size();
    return &group;
}

const File* lay_out_file(const File& draft, Reclaimer& memory) {
    Block block(sizeof(File) + draft.key.size() + draft.uploader.size(), memory);
    File& file = block.make<File>(1)[0];
    file.key = block.keep(draft.key);
    file.uploader = block.keep(draft.uploader);
    file.size = draft.size;
    file.block_bytes = block.size();
    return &file;
}

}  // namespace mcdatad::directory
