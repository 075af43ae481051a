#include "mcdatad/service/group_access.hpp"

#include "mcdatad/sip/uri.hpp"

namespace mcdatad::service {

std::optional<Answer> enter_group(const Node& node, const codec::McdataInfo& info, GroupAccess& access) {
    const directory::Directory& directory = node.directory();
    sip::UriKeyBuffer buffer;
    const std::string_view group_key = sip::uri_key(info.request_uri, buffer);
    access.group = directory.group(group_key);
    if (access.group == nullptr || controller_of_group(directory.remotes(), group_key) != nullptr) {
        return not_found(Warning::group_does_not_exist);
    }
    if (access.group->preconfigured_use_only) {
        return forbidden(Warning::preconfigured_group);
    }
    if (access.group->disabled) {
        return forbidden(Warning::group_disabled);
    }
    if (access.user == nullptr) {
        access.user = directory.user(sip::uri_key(info.calling_user_id, buffer));
    }
    access.membership = access.user != nullptr ? access.user->membership(*access.group) : nullptr;
    if (access.membership == nullptr) {
        return forbidden(Warning::not_a_member);
    }
    return std::nullopt;
}

bool is_affiliated(const GroupAccess& access, std::string_view client_id) {
    const auto clients = access.user->client_ids;
    for (std::size_t n = 0; n < clients.size(); ++n) {
        // A binding that names no client stands for any.
        if ((access.membership->affiliated_clients >> n & 1U) != 0 &&
            (client_id.empty() || clients[n].empty() || iequals(clients[n], client_id))) {
            return true;
        }
    }
    return false;
}

}  // namespace mcdatad::service
