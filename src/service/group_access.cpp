#include "mcdatad/service/group_access.hpp"

#include "mcdatad/sip/uri.hpp"

namespace mcdatad::service {

std::optional<Answer> enter_group(const Node& node, std::string_view group_id, std::string_view caller,
                                  GroupAccess& access) {
    const directory::Directory& directory = node.directory();
    sip::UriKeyBuffer buffer;
    const std::string_view group_key = sip::uri_key(group_id, buffer);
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
        access.user = directory.user(sip::uri_key(caller, buffer));
    }
    access.membership = access.user != nullptr ? access.user->membership(*access.group) : nullptr;
    if (access.membership == nullptr) {
        return forbidden(Warning::not_a_member);
    }
    return std::nullopt;
}

std::optional<Answer> admit_to_sds_group(const Node& node, std::string_view group_id, std::string_view caller,
                                         GroupAccess& access) {
    if (const auto refusal = enter_group(node, group_id, caller, access)) {
        return refusal;
    }
    if (!access.group->allow_short_data_service) {
        return forbidden(Warning::sds_not_allowed_in_group);
    }
    return access.group->supports_sds ? std::nullopt
                                      : std::optional(Answer{488, Warning::sds_not_supported_in_group});
}

std::optional<Answer> admit_to_fd_group(const Node& node, std::string_view group_id, std::string_view caller,
                                        GroupAccess& access) {
    if (const auto refusal = enter_group(node, group_id, caller, access)) {
        return refusal;
    }
    if (!access.group->allow_file_distribution) {
        return forbidden(Warning::fd_not_allowed_in_group);
    }
    if (!access.group->supports_fd) {
        return Answer{488, Warning::fd_not_supported_in_group};
    }
    return access.membership->may_transmit ? std::nullopt
                                           : std::optional(forbidden(Warning::may_not_transmit_in_group));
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
