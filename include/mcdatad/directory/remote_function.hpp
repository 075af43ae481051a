#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace mcdatad::directory {

// A set of identities: some named one by one, all of some domains, or everyone.
struct Coverage {
    std::vector<std::string> identities;  // URI keys, sorted
    std::vector<std::string> domains;     // lower case
    bool everyone = false;
};

// A controlling or terminating function on another node.
struct RemoteFunction {
    enum class Role : std::uint8_t { controlling, terminating };

    Role role = Role::controlling;
    std::string psi;
    std::uint8_t route = 0;  // index into sip::Settings::routes
    Coverage groups;         // controlling: the groups that it controls
    Coverage users;          // controlling: whose one-to-one messages it hosts; terminating: whom it serves
};

// Each takes a URI key and gives null where this node does the job. A named identity beats a domain, which
// beats everyone; between equals the first wins.
const RemoteFunction* controller_of_group(std::span<const RemoteFunction> remotes, std::string_view group);
const RemoteFunction* controller_of_caller(std::span<const RemoteFunction> remotes, std::string_view user);
const RemoteFunction* terminator_of(std::span<const RemoteFunction> remotes, std::string_view user);

}  // namespace mcdatad::directory
