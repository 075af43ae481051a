#include <algorithm>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/service/participating.hpp"
#include "mcdatad/service/sds.hpp"

namespace mcdatad::service {
namespace {

bool takes_one_to_one_from(const directory::Profile& profile, std::string_view caller) {
    sip::UriKeyBuffer buffer;
    const auto& allowed = profile.one_to_one_callers;
    return allowed.empty() || profile.allow_one_to_one_from_any_user ||
           std::binary_search(allowed.begin(), allowed.end(), sip::uri_key(caller, buffer));
}

}  // namespace

Answer terminate_sds(const Node& node, Content& content, Plan& plan) {
    codec::McdataInfo& info = content.info;
    if (content.is_encrypted()) {
        return forbidden(Warning::cannot_decrypt);
    }

    // Steps 2 and 3
    const directory::User* user = addressed_user(node.directory(), info);
    if (user == nullptr) {
        return not_found();
    }
    if (info.request_type != codec::request_type::group_sds &&
        !takes_one_to_one_from(*user->profile, info.calling_user_id)) {
        return forbidden(Warning::caller_not_allowed);
    }

    // Steps 4 to 9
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
    // 12.2.2.1 step 5 will need the original, unless our own controlling function keeps it.
    if (content.signalling.disposition_request != 0 && !plan.keep) {
        plan.keep = {
            .ids = content.ids, .kind = Correlation::Kind::recipient, .addressee = stable_hash(user->key)};
    }
    plan.relay = true;
    return accepted;
}

}  // namespace mcdatad::service
