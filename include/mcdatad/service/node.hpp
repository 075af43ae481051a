#pragma once

#include <array>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "mcdatad/classify/classifier.hpp"
#include "mcdatad/directory/directory.hpp"
#include "mcdatad/service/errand.hpp"
#include "mcdatad/service/settings.hpp"

namespace mcdatad::service {

using classify::Role;

// What the procedures know of this server. It is shared by all cores.
class Node {
public:
    Node(const Settings& settings, const directory::Directory& directory);

    const Settings& settings() const { return settings_; }
    const directory::Directory& directory() const { return directory_; }
    HeldHints& held() const { return held_; }

    // The control core says when it can take no more distributions.
    std::atomic<bool>& distributions_full() const { return distributions_full_; }
    // The file of our media storage function that has this URL, or null.
    const directory::File* file_at(std::string_view url) const;

    std::string_view psi(Role role) const;
    // The function that a Request-URI names.
    std::optional<Role> role_at(std::string_view request_uri) const;
    // The name that we give in Warning headers.
    std::string_view host() const { return host_; }

    bool is_trusted(const IpAddress& source) const { return contains(settings_.trusted, source); }
    bool is_peer(const IpAddress& source) const { return contains(settings_.peers, source); }
    // The function that a Request-URI names, if this source may address it. The controlling and terminating
    // functions believe the body about who is calling.
    std::optional<Role> role_for(std::string_view request_uri, const IpAddress& source) const {
        const auto role = role_at(request_uri);
        return role == Role::originating || is_peer(source) ? role : std::nullopt;
    }
    // The P-Asserted-Identity of a request that `role_for` has passed.
    bool believes(Role role, const IpAddress& source) const {
        return role != Role::originating || is_trusted(source);
    }
    bool listens_to(const IpAddress& source) const { return is_trusted(source) || is_peer(source); }

    // The configured controlling function with this PSI, or null.
    const directory::RemoteFunction* controller_at(std::string_view psi) const;
    sip::Recipients recipient(const directory::RemoteFunction& remote) const;

private:
    const Settings& settings_;
    const directory::Directory& directory_;
    std::array<std::string, 3> psi_keys_;
    std::string host_;
    std::vector<sip::Target> remote_targets_;
    std::vector<std::string> remote_keys_;
    mutable HeldHints held_;
    mutable std::atomic<bool> distributions_full_ = false;
};

}  // namespace mcdatad::service
