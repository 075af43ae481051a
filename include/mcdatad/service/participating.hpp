#pragma once

#include "mcdatad/service/content.hpp"
#include "mcdatad/service/plan.hpp"

// Steps that several procedures of the participating function share.
namespace mcdatad::service {

// The user who is bound to one of the request's asserted identities, or null. `which` gets that identity.
inline const directory::User* bound_user(const directory::Directory& directory, const Content& content,
                                         std::string_view* which = nullptr) {
    sip::UriKeyBuffer buffer;
    for (const std::string_view identity : content.asserted_identities) {
        if (const directory::User* user = directory.user_bound_to(sip::uri_key(identity, buffer))) {
            if (which != nullptr) {
                *which = identity;
            }
            return user;
        }
    }
    return nullptr;
}

// The user in mcdata-request-uri, or null if that user has no binding.
inline const directory::User* addressed_user(const directory::Directory& directory,
                                             const codec::McdataInfo& info) {
    sip::UriKeyBuffer buffer;
    const directory::User* user = directory.user(sip::uri_key(info.request_uri, buffer));
    return user != nullptr && !user->targets.empty() ? user : nullptr;
}

// The function that the configuration names for a message of `group`, or with no group for one from `caller`.
// Null for our own.
inline const directory::RemoteFunction* controller_for(const Node& node, std::string_view group,
                                                       std::string_view caller) {
    sip::UriKeyBuffer buffer;
    const auto remotes = node.directory().remotes();
    return group.empty() ? controller_of_caller(remotes, sip::uri_key(caller, buffer))
                         : controller_of_group(remotes, sip::uri_key(group, buffer));
}

// The function with the PSI that a client gave. Nothing if it is not configured; null for our own.
std::optional<const directory::RemoteFunction*> controller_named(const Node& node, std::string_view psi);

// The first steps of every originating procedure. It sets `plan.sender`, or refuses.
std::optional<Answer> identify_sender(const Node& node, const Content& content, Plan& plan,
                                      std::string_view* identity = nullptr);

// The last steps of every originating procedure whose controlling function is remote.
Answer relay_to(const Node& node, const directory::RemoteFunction& controller, Plan& plan);

bool takes_one_to_one_from(const directory::Profile& profile, std::string_view caller);

// 9.2.2.3.2 and 10.2.4.3.2. It sets `user`, or refuses.
std::optional<Answer> send_to_clients(const Node& node, Content& content, bool is_one_to_one,
                                      const directory::User*& user, Plan& plan);

}  // namespace mcdatad::service
