#include "mcdatad/service/controlling.hpp"
#include "mcdatad/service/invite.hpp"
#include "mcdatad/service/transmission_control.hpp"

// Step numbers are those of 10.2.5.4.4, which has all that the other clauses have.
namespace mcdatad::service {
namespace {

bool accepts_service(const sip::Headers& headers, const SubserviceTraits& traits) {
    bool has_icsi = false;
    headers.each(sip::Field::accept_contact, [&](std::string_view line) {
        while (auto list = sip::take_feature_tag(line, "+g.3gpp.icsi-ref")) {
            while (!list->empty()) {
                has_icsi =
                    iequals(icsi_tag(trim(sip::take_list_item(*list))), icsi_tag(traits.icsi)) || has_icsi;
            }
        }
    });
    return has_icsi && has_feature(headers, sip::Field::accept_contact, traits.feature_tag);
}

// Step 8
std::optional<Answer> invite_one_user(const Node& node, Content& content, SessionPlan& plan) {
    const directory::ServiceConfiguration& service = node.directory().service();
    const bool is_fd = plan.service == Subservice::fd;
    if (is_fd && exceeds(plan.stream.file_size.value_or(0), service.max_data_size_fd)) {
        return forbidden(Warning::file_too_large);
    }
    sip::UriKeyBuffer buffer;
    const std::string_view target = content.target(buffer);
    if (target.empty()) {
        return forbidden(is_fd                                ? Warning::fd_target_unknown
                         : plan.service == Subservice::ipconn ? Warning::ipconn_target_unknown
                                                              : Warning::sds_target_unknown);
    }
    if (content.info.calls_functional_alias) {
        return forbidden(Warning::called_party_unknown);
    }
    if (is_fd) {
        mark_if_small(content, plan.stream.file_size.value_or(0), service.max_data_size_auto_receive);
    }
    speak_as_controller(node, content.info, {});
    content.info.request_uri = content.resource_lists.first_uri;
    if (const directory::RemoteFunction* remote = terminator_of(node.directory().remotes(), target)) {
        plan.invitations.dispatches.push_back({Role::controlling, node.recipient(*remote)});
        return std::nullopt;
    }
    return invite_clients(node, content, plan);
}

// Step 9 a to f
std::optional<Answer> admit_to_group(const Node& node, const Content& content, const SessionPlan& plan,
                                     GroupAccess& access) {
    const bool is_fd = plan.service == Subservice::fd;
    const auto refusal = (is_fd ? admit_to_fd_group : admit_to_sds_group)(
        node, content.info.request_uri, content.info.calling_user_id, access);
    // These clauses put 115 first, unlike those for MESSAGE.
    if (refusal == forbidden(Warning::preconfigured_group) && access.group->disabled) {
        return forbidden(Warning::group_disabled);
    }
    if (refusal) {
        return refusal;
    }
    if (plan.service == Subservice::sds_session &&
        !(access.membership->may_transmit && access.group->allow_sds_sessions)) {
        return forbidden(Warning::may_not_start_group_session);
    }
    if (!access.membership->may_transmit) {
        return forbidden(Warning::may_not_transmit_in_group);
    }
    const std::uint64_t size = plan.stream.file_size.value_or(0);
    if (exceeds(size, access.membership->max_data_in_single_request)) {
        return forbidden(Warning::group_request_too_large);
    }
    return exceeds(size, access.group->max_data_size_fd)
               ? std::optional(forbidden(Warning::group_file_too_large))
               : std::nullopt;
}

// Step 9
std::optional<Answer> invite_group(const Node& node, Content& content, SessionPlan& plan) {
    GroupAccess access{.user = plan.invitations.sender};
    if (const auto refusal = admit_to_group(node, content, plan, access)) {
        return refusal;
    }
    if (const auto refusal = send_to_group(node, access, content.info, plan.invitations)) {  // g to j
        return refusal;
    }
    if (plan.service == Subservice::fd) {
        mark_if_small(content, plan.stream.file_size.value_or(0), access.group->max_data_size_auto_receive);
    }
    return std::nullopt;
}

}  // namespace

std::optional<Refusal> control_session(const Node& node, Content& content, SessionPlan& plan) {
    const codec::McdataInfo& info = content.info;
    if (content.is_encrypted()) {
        return forbidden(Warning::cannot_decrypt);
    }
    std::string caller = sip::uri_key(info.calling_user_id);
    if (!find_subservice(content, plan) || !asserts_service(content, plan) || caller.empty()) {
        return forbidden();
    }
    plan.controls = true;
    sip::UriKeyBuffer buffer;
    const Claimant claimant(
        node, std::move(caller),
        std::string(plan.is_group ? sip::uri_key(info.request_uri, buffer) : content.target(buffer)),
        plan.is_group);

    // 9.2.3.4.4 step 1A
    if (const directory::Group* group = plan.is_group ? node.directory().group(claimant.scope) : nullptr;
        plan.service == Subservice::standalone_sds && group != nullptr && group->preconfigured_use_only) {
        return forbidden(Warning::preconfigured_group);
    }
    // Step 3
    if (const auto refusal = anchor_media(node, content, plan)) {
        return *refusal;
    }
    // Steps 3A to 3D. They are made for every subservice, so that no indication travels on unchecked.
    if (const auto refusal = check_claim(node, content, claimant, plan.state_of(claimant))) {
        return refusal;
    }
    // Step 4
    if (plan.service == Subservice::fd &&
        (content.signalling_type() != codec::MessageType::fd_signalling_payload ||
         content.repeats_signalling || content.fd.is_followed)) {
        return forbidden(content.signalling_part == nullptr ? Warning::bodies_missing
                                                            : Warning::not_one_fd_message);
    }
    // Step 5
    if (!accepts_service(content.message->headers, traits_of(plan.service))) {
        return forbidden();
    }
    return (plan.is_group ? invite_group : invite_one_user)(node, content, plan);
}

}  // namespace mcdatad::service
