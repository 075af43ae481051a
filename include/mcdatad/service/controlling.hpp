#pragma once

#include "mcdatad/service/content.hpp"
#include "mcdatad/service/group_access.hpp"
#include "mcdatad/service/plan.hpp"

// Steps that several procedures of the controlling function share.
namespace mcdatad::service {

// 9.2.2.4.1: what the controlling function says in every request that it sends.
inline void speak_as_controller(const Node& node, codec::McdataInfo& info, std::string_view group_id) {
    info.calling_group_id = group_id;
    info.controller_psi = node.psi(Role::controlling);
    info.client_id = {};
}

// Hands the message to the terminating function of the user in mcdata-request-uri, whose key is `user`. The
// 202 does not wait for that function, here any more than across nodes.
template <typename Terminate>
void send_to_user(const Node& node, Content& content, std::string_view user, Terminate terminate,
                  Plan& plan) {
    if (const directory::RemoteFunction* remote = terminator_of(node.directory().remotes(), user)) {
        plan.dispatches.push_back({Role::controlling, node.recipient(*remote)});
        return;
    }
    if (const Answer answer = terminate(node, content, plan); answer != accepted) {
        plan.undelivered = answer;
    }
    plan.relay = false;
}

// The last steps for any request to a group: 6.3.5, 6.3.4 and the sending. For members served here the
// directory has done the terminating function's work ahead: the targets are their bindings.
inline std::optional<Answer> send_to_group(const Node& node, const GroupAccess& access,
                                           codec::McdataInfo& info, Plan& plan) {
    if (!is_affiliated(access, info.client_id)) {
        return forbidden(Warning::not_affiliated);
    }
    const directory::Group& group = *access.group;
    plan.members = group.affiliated_users;
    for (const directory::Audience& audience : group.audiences) {
        const bool here = audience.remote == nullptr;
        const sip::Recipients recipients(audience.targets, &group.pins, here ? 0 : audience.remote->route,
                                         access.user->index);
        plan.members -= recipients.count < audience.targets.size() ? 1 : 0;
        if (recipients.count > 0) {
            plan.dispatches.push_back({here ? Role::terminating : Role::controlling, recipients, true});
        }
    }
    if (plan.dispatches.empty()) {
        return forbidden(Warning::nobody_affiliated);
    }
    speak_as_controller(node, info, group.id);
    return std::nullopt;
}

// 10.2.4.4.1 step 5, with 11.2
inline void mark_if_small(Content& content, std::uint64_t size, std::optional<std::uint32_t> threshold) {
    if (threshold && size <= *threshold && content.fd.mandatory_at != 0) {
        content.make_mandatory();
    }
}

}  // namespace mcdatad::service
