#include <algorithm>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/service/sds.hpp"

namespace mcdatad::service {
namespace {

bool takes_one_to_one_from(const directory::Profile& profile, std::string_view caller) {
    sip::UriKeyBuffer buffer;
    const auto& allowed = profile.one_to_one_callers;
    return allowed.empty() || profile.allow_one_to_one_from_any_user ||
           std::binary_search(allowed.begin(), allowed.end(), sip::uri_key(caller, buffer));
}

// A remote controlling function names only the user. Where this node knows the group too, the user's other
// clients are left out, as they would be if it controlled the group itself.
std::span<const sip::Target> clients_for(const Node& node, const directory::User& user,
                                         std::string_view group_id) {
    sip::UriKeyBuffer buffer;
    const directory::Group* group =
        user.targets.size() > 1 ? node.directory().group(sip::uri_key(group_id, buffer)) : nullptr;
    if (group == nullptr || group->audiences.empty() || group->audiences.front().remote != nullptr) {
        return user.targets;
    }
    const auto is_own = [&user](const sip::Target& target) { return target.owner == user.index; };
    const auto all = group->audiences.front().targets;
    const auto first = std::ranges::find_if(all, is_own);
    return first == all.end() ? user.targets : std::span(first, std::find_if_not(first, all.end(), is_own));
}

}  // namespace

Answer terminate_sds(const Node& node, Content& content, Plan& plan) {
    codec::McdataInfo& info = content.info;
    if (content.is_encrypted()) {
        return forbidden(Warning::cannot_decrypt);
    }

    // Steps 2 and 3
    sip::UriKeyBuffer buffer;
    const directory::User* user = node.directory().user(sip::uri_key(info.request_uri, buffer));
    if (user == nullptr || user->targets.empty()) {
        return not_found();
    }
    if (info.request_type != codec::request_type::group_sds &&
        !takes_one_to_one_from(*user->profile, info.calling_user_id)) {
        return forbidden(Warning::caller_not_allowed);
    }

    // Steps 4 to 9
    info.client_id = {};
    if (info.controller_psi.empty()) {
        info.controller_psi = node.psi(Role::controlling);
    }
    plan.dispatches.push_back(
        {Role::terminating, {clients_for(node, *user, info.calling_group_id), 0}, true});
    plan.relay = true;
    return accepted;
}

}  // namespace mcdatad::service
