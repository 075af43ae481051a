#include "mcdatad/control/rosters.hpp"

#include "mcdatad/control/records.hpp"

namespace mcdatad::control {

Roster& Rosters::of_group(const directory::Group& group, std::string_view members) {
    std::string current;
    for (const directory::Audience& audience :
         members.empty() ? group.audiences : decltype(group.audiences)()) {
        for (const sip::Target& target : audience.targets) {
            current.append(reinterpret_cast<const char*>(&target.owner), sizeof target.owner);
        }
    }
    members = members.empty() ? current : members;
    const Hash128 hash = SipHash::of_text({}, members);
    Roster*& roster = by_members_[hash];
    if (roster == nullptr) {
        RosterRecord record;
        while (!members.empty()) {
            record.users.emplace_back(directory_.user_at(unpack<std::uint32_t>(members)).key);
        }
        std::ranges::sort(record.users);
        record.users.erase(std::unique(record.users.begin(), record.users.end()), record.users.end());
        const std::string key = unique_token() + unique_token();
        journal_.put(store::Table::rosters, key, encode(record));
        roster = &add(key, std::move(record.users));
        roster->members = hash;
    }
    ++roster->uses;
    return *roster;
}

Roster* Rosters::stored(const std::string& key) {
    const auto found = rosters_.find(key);
    if (found == rosters_.end()) {
        return nullptr;
    }
    ++found->second.uses;
    return &found->second;
}

void Rosters::release(Roster& roster) {
    if (--roster.uses == 0) {
        if (roster.members) {
            by_members_.erase(*roster.members);
        }
        bytes_ -= weight_of(roster);
        journal_.erase(store::Table::rosters, roster.key);
        rosters_.erase(std::string(roster.key));
    }
}

// It counts as used until `sweep`.
void Rosters::on_change(const store::Change& change) {
    if (change.value) {
        add(change.key, decode<RosterRecord>(*change.value).users).uses = 1;
    }
}

void Rosters::sweep() {
    for (auto next = rosters_.begin(); next != rosters_.end();) {
        release(next++->second);
    }
}

Roster& Rosters::add(const std::string& key, std::vector<std::string> users) {
    Roster& roster = rosters_.emplace(key, Roster{key, std::move(users)}).first->second;
    bytes_ += weight_of(roster);
    return roster;
}

std::size_t Rosters::weight_of(const Roster& roster) {
    std::size_t bytes = sizeof roster;
    for (const std::string& user : roster.users) {
        bytes += sizeof(std::string) + user.size();
    }
    return bytes;
}

}  // namespace mcdatad::control
