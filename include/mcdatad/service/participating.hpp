#pragma once

#include "mcdatad/service/content.hpp"
#include "mcdatad/service/node.hpp"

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

}  // namespace mcdatad::service
