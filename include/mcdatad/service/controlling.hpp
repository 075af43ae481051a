#pragma once

#include "mcdatad/service/content.hpp"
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

}  // namespace mcdatad::service
