#pragma once

#include <map>
#include <unordered_map>

#include "mcdatad/control/journal.hpp"

namespace mcdatad::control {

// The users to whom a file was sent. All distributions to a group share one, for as long as its members stay.
struct Roster {
    std::string key;
    std::vector<std::string> users;  // URI keys, sorted
    std::uint32_t uses = 0;
    std::optional<Hash128> members = {};  // by which this run's workers know it

    bool has(const std::string& user) const { return std::ranges::binary_search(users, user); }
};

class Rosters {
public:
    Rosters(const directory::Directory& directory, Journal& journal)
        : directory_(directory), journal_(journal) {}

    // Each counts as a use. `members` are as in service::FileErrand, and empty for the group as it is now.
    Roster& of_group(const directory::Group& group, std::string_view members);
    Roster* stored(const std::string& key);
    void release(Roster& roster);
    std::size_t bytes() const { return bytes_; }

    // For what was stored before, and after the last of it has been used.
    void on_change(const store::Change& change);
    void sweep();

private:
    Roster& add(const std::string& key, std::vector<std::string> users);
    static std::size_t weight_of(const Roster& roster);

    const directory::Directory& directory_;
    Journal& journal_;
    std::unordered_map<std::string, Roster> rosters_;
    std::map<Hash128, Roster*> by_members_;
    std::size_t bytes_ = 0;
};

}  // namespace mcdatad::control
