#include "mcdatad/directory/remote_function.hpp"

#include <algorithm>

#include "mcdatad/directory/identity.hpp"

namespace mcdatad::directory {
namespace {

enum class Match : std::uint8_t { none, everyone, domain, identity };

Match match(const Coverage& coverage, std::string_view key) {
    if (std::binary_search(coverage.identities.begin(), coverage.identities.end(), key)) {
        return Match::identity;
    }
    if (!coverage.domains.empty() &&
        std::ranges::find(coverage.domains, domain_of(key)) != coverage.domains.end()) {
        return Match::domain;
    }
    return coverage.everyone ? Match::everyone : Match::none;
}

const RemoteFunction* closest(std::span<const RemoteFunction> remotes, RemoteFunction::Role role,
                              Coverage RemoteFunction::*coverage, std::string_view key) {
    const RemoteFunction* chosen = nullptr;
    Match best = Match::none;
    for (const RemoteFunction& remote : remotes) {
        const Match found = remote.role == role ? match(remote.*coverage, key) : Match::none;
        if (found > best) {
            best = found;
            chosen = &remote;
        }
    }
    return chosen;
}

}  // namespace

const RemoteFunction* controller_of_group(std::span<const RemoteFunction> remotes, std::string_view group) {
    return closest(remotes, RemoteFunction::Role::controlling, &RemoteFunction::groups, group);
}

const RemoteFunction* controller_of_caller(std::span<const RemoteFunction> remotes, std::string_view user) {
    return closest(remotes, RemoteFunction::Role::controlling, &RemoteFunction::users, user);
}

const RemoteFunction* terminator_of(std::span<const RemoteFunction> remotes, std::string_view user) {
    return closest(remotes, RemoteFunction::Role::terminating, &RemoteFunction::users, user);
}

}  // namespace mcdatad::directory
