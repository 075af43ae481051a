#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/service/fd.hpp"
#include "mcdatad/service/participating.hpp"
#include "mcdatad/service/transmission_control.hpp"

namespace mcdatad::service {
namespace {

// 10.2.4.3.1 step 4. Nothing if there is none; null for our own.
std::optional<const directory::RemoteFunction*> fd_controller(const Node& node, const codec::McdataInfo& info,
                                                              const directory::User& user) {
    // Discovery puts the storage's URL into this element, which a client may take for the function's name.
    if (!info.controller_psi.empty() && !iequals(info.controller_psi.substr(0, 4), "http")) {
        return controller_named(node, info.controller_psi);
    }
    if (info.request_type == codec::request_type::one_to_one_fd) {
        return controller_for(node, {}, user.id);
    }
    if (info.request_type == codec::request_type::group_fd && !info.request_uri.empty()) {
        return controller_for(node, info.request_uri, {});
    }
    return std::nullopt;
}

}  // namespace

Answer originate_discovery(const Node& node, Content& content, Plan& plan) {
    codec::McdataInfo& info = content.info;
    // Steps 2 and 3
    if (const auto refusal = identify_sender(node, content, plan)) {
        return *refusal;
    }
    // Steps 6 and 7. The permission is for one-to-one communication, and a group has its own.
    if (info.calling_group_id.empty() && !plan.sender->profile->allow_transmit_data) {
        return forbidden(Warning::may_not_transmit);
    }
    // Steps 4, and 8 to 14
    info.calling_user_id = plan.sender->id;
    info.controller_psi = {};
    const directory::RemoteFunction* controller =
        controller_for(node, info.calling_group_id, plan.sender->id);
    return controller != nullptr ? relay_to(node, *controller, plan) : control_discovery(node, content, plan);
}

Answer originate_fd(const Node& node, Content& content, Plan& plan) {
    codec::McdataInfo& info = content.info;
    // Steps 2 and 3
    if (const auto refusal = identify_sender(node, content, plan)) {
        return *refusal;
    }
    const directory::User& user = *plan.sender;
    if (content.signalling_type() == codec::MessageType::deferred_list_request) {
        plan.errand = {{FileErrand::Kind::list_deferred}, user.id};
        plan.success = {200};
        return accepted;
    }
    // Steps 4 and 5
    const auto controller = fd_controller(node, info, user);
    if (!controller) {
        return not_found(Warning::controlling_function_unknown);
    }
    // Steps 6 and 7. Naming the controlling function spares only a termination these checks.
    if (info.request_type == codec::request_type::one_to_one_fd &&
        (info.controller_psi.empty() || !content.fd.termination)) {
        sip::UriKeyBuffer buffer;
        const std::uint64_t size =
            content.fd.termination ? 0 : file_size(content.fd, node.file_at(content.fd.payload.data));
        if (const auto refusal = check_one_to_one_sender(*user.profile, content.target(buffer), size)) {
            return *refusal;
        }
    }
    // Steps 8 to 14
    info.calling_user_id = user.id;
    info.calling_group_id = {};
    info.controller_psi = {};
    return *controller != nullptr ? relay_to(node, **controller, plan) : control_fd(node, content, plan);
}

Answer terminate_fd(const Node& node, Content& content, Plan& plan) {
    const codec::McdataInfo& info = content.info;
    const bool is_request = content.signalling_type() == codec::MessageType::fd_signalling_payload;
    const bool is_withdrawal = content.signalling_type() == codec::MessageType::fd_network_notification;
    const bool is_groups = info.request_type == codec::request_type::group_fd;
    const directory::User* user = nullptr;
    if (const auto refusal =
            send_to_clients(node, content, (is_request || is_withdrawal) && !is_groups, user, plan)) {
        return *refusal;
    }
    // A deferral will need the request, unless our own controlling function has it.
    if (is_request && is_groups) {
        plan.keep = {
            .ids = content.ids, .kind = Correlation::Kind::recipient, .addressee = stable_hash(user->key)};
    } else if (is_withdrawal) {
        plan.errand = {{FileErrand::Kind::withdrawn, content.ids}, user->id, info.calling_user_id};
    }
    return accepted;
}

}  // namespace mcdatad::service
