#include "mcdatad/service/participating.hpp"

#include <algorithm>

namespace mcdatad::service {

bool takes_one_to_one_from(const directory::Profile& profile, std::string_view caller) {
    sip::UriKeyBuffer buffer;
    const auto& allowed = profile.one_to_one_callers;
    return allowed.empty() || profile.allow_one_to_one_from_any_user ||
           std::binary_search(allowed.begin(), allowed.end(), sip::uri_key(caller, buffer));
}

std::optional<const directory::RemoteFunction*> controller_named(const Node& node, std::string_view psi) {
    if (node.role_at(psi) == Role::controlling) {
        return nullptr;
    }
    const directory::RemoteFunction* remote = node.controller_at(psi);
    return remote != nullptr ? std::optional(remote) : std::nullopt;
}

std::optional<Answer> identify_sender(const Node& node, const Content& content, Plan& plan,
                                      std::string_view* identity) {
    plan.sender = bound_user(node.directory(), content, identity);
    if (plan.sender == nullptr) {
        return not_found(Warning::user_unknown);
    }
    return content.is_encrypted() ? std::optional(forbidden(Warning::cannot_decrypt)) : std::nullopt;
}

Answer relay_to(const Node& node, const directory::RemoteFunction& controller, Plan& plan) {
    plan.dispatches.push_back({Role::originating, node.recipient(controller)});
    plan.relay = true;
    return accepted;
}

std::optional<Answer> send_to_clients(const Node& node, Content& content, bool is_one_to_one,
                                      const directory::User*& user, Plan& plan) {
    codec::McdataInfo& info = content.info;
    if (content.is_encrypted()) {
        return forbidden(Warning::cannot_decrypt);
    }
    user = addressed_user(node.directory(), info);
    if (user == nullptr) {
        return not_found();
    }
    if (is_one_to_one && !takes_one_to_one_from(*user->profile, info.calling_user_id)) {
        return forbidden(Warning::caller_not_allowed);
    }

    info.client_id = {};
    if (info.controller_psi.empty()) {
        const directory::RemoteFunction* remote =
            controller_for(node, info.calling_group_id, info.calling_user_id);
        info.controller_psi = remote != nullptr ? std::string_view(remote->psi) : node.psi(Role::controlling);
    }
    // A remote controlling function names only the user, whose clients outside the group are left out here.
    sip::UriKeyBuffer buffer;
    const auto targets = user->targets_for(sip::uri_key(info.calling_group_id, buffer));
    plan.dispatches.push_back({Role::terminating, {targets, &user->pins, 0}, true});
    plan.relay = true;
    return std::nullopt;
}

}  // namespace mcdatad::service
