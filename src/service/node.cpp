#include "mcdatad/service/node.hpp"

#include "mcdatad/sip/uri.hpp"

namespace mcdatad::service {
namespace {

constexpr std::array roles{Role::originating, Role::controlling, Role::terminating};

}  // namespace

Node::Node(const Settings& settings, const directory::Directory& directory)
    : settings_(settings),
      directory_(directory),
      host_(sip::parse_uri(settings.originating_psi).value().at.host) {
    for (const Role role : roles) {
        psi_keys_[static_cast<std::size_t>(role)] = sip::uri_key(psi(role));
    }
    for (const directory::RemoteFunction& remote : directory.remotes()) {
        remote_targets_.push_back({remote.psi.data(), static_cast<std::uint16_t>(remote.psi.size())});
        remote_keys_.push_back(sip::uri_key(remote.psi));
    }
}

const directory::File* Node::file_at(std::string_view url) const {
    const std::string& base = settings_.files_url;
    return !base.empty() && skip(url, base) && skip(url, "/") ? directory_.file(url) : nullptr;
}

std::string_view Node::psi(Role role) const {
    if (role == Role::originating) {
        return settings_.originating_psi;
    }
    return role == Role::controlling ? settings_.controlling_psi : settings_.terminating_psi;
}

std::optional<Role> Node::role_at(std::string_view request_uri) const {
    sip::UriKeyBuffer buffer;
    const std::string_view key = sip::uri_key(request_uri, buffer);
    for (const Role role : roles) {
        if (key == psi_keys_[static_cast<std::size_t>(role)]) {
            return role;
        }
    }
    return std::nullopt;
}

const directory::RemoteFunction* Node::controller_at(std::string_view psi) const {
    sip::UriKeyBuffer buffer;
    const std::string_view key = sip::uri_key(psi, buffer);
    for (std::size_t at = 0; at < remote_keys_.size(); ++at) {
        const directory::RemoteFunction& remote = directory_.remotes()[at];
        if (remote.role == directory::RemoteFunction::Role::controlling && remote_keys_[at] == key) {
            return &remote;
        }
    }
    return nullptr;
}

sip::Recipients Node::recipient(const directory::RemoteFunction& remote) const {
    const auto at = static_cast<std::size_t>(&remote - directory_.remotes().data());
    return {std::span(remote_targets_).subspan(at, 1), nullptr, remote.route};
}

}  // namespace mcdatad::service
