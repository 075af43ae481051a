#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/service/controlling.hpp"
#include "mcdatad/service/fd.hpp"
#include "mcdatad/service/transmission_control.hpp"

namespace mcdatad::service {
namespace {

// 10.2.4.4.2 steps 3 to 7, and 11 a where there is too little of the message to reach it.
std::optional<Answer> find_file(const Node& node, const Content& content, const directory::File*& file) {
    if (content.info_part == nullptr || content.signalling_part == nullptr) {
        return forbidden(Warning::bodies_missing);
    }
    if (content.is_encrypted()) {
        return forbidden(Warning::cannot_decrypt);
    }
    const codec::FdMessage& fd = content.fd;
    if (content.repeats_signalling || fd.is_followed ||
        (!fd.termination && content.signalling_type() != codec::MessageType::fd_signalling_payload)) {
        return forbidden(Warning::not_one_fd_message);
    }
    if (fd.payloads != 1) {
        return forbidden(fd.has_ids ? Warning::not_one_file_url : Warning::ids_missing);
    }
    if (fd.payload.content_type != codec::file_url_payload) {
        return forbidden(Warning::payload_not_file_url);
    }
    // Knowing a URL must not be enough to give oneself, or anyone else, the right to download it.
    sip::UriKeyBuffer buffer;
    file = node.file_at(fd.payload.data);
    if (file == nullptr ||
        (!fd.termination && file->uploader != sip::uri_key(content.info.calling_user_id, buffer))) {
        return forbidden(Warning::file_does_not_exist);
    }
    return std::nullopt;
}

// Steps 11 and 17
Answer control_termination(const Content& content, Plan& plan) {
    sip::UriKeyBuffer buffer;
    if (content.fd.termination == codec::Termination::request &&
        content.info.request_type == codec::request_type::one_to_one_fd && content.target(buffer).empty()) {
        return forbidden(Warning::fd_target_unknown);
    }
    if (!content.fd.has_ids) {
        return forbidden(Warning::ids_missing);
    }
    plan.errand = {.facts = {FileErrand::Kind::termination, content.ids},
                   .user = content.info.calling_user_id,
                   .other = content.asserted_identities.empty() ||
                                    content.asserted_identities[0].size() > limits::uri_bytes
                                ? ""
                                : content.asserted_identities[0],
                   .signalling = content.signalling_part->content};
    return accepted;
}

// Step 10
Answer distribute_to_one(const Node& node, Content& content, std::uint64_t size, Plan& plan) {
    sip::UriKeyBuffer buffer;
    const std::string_view target = content.target(buffer);
    if (target.empty()) {
        return forbidden(Warning::fd_target_unknown);
    }
    if (content.info.calls_functional_alias) {
        return forbidden(Warning::called_party_unknown);
    }
    const directory::ServiceConfiguration& service = node.directory().service();
    // 11.1 step 7, where a remote participating function had only the sender's word for the size.
    sip::UriKeyBuffer caller_key;
    const directory::User* caller =
        node.directory().user(sip::uri_key(content.info.calling_user_id, caller_key));
    if (plan.sender == nullptr && caller != nullptr && size > file_size(content.fd, nullptr) &&
        exceeds(size, caller->profile->max_data_one_to_one)) {
        return forbidden(Warning::one_to_one_request_too_large);
    }
    if (exceeds(size, service.max_data_size_fd)) {  // 11.1 step 4
        return forbidden(Warning::file_too_large);
    }
    mark_if_small(content, size, service.max_data_size_auto_receive);
    speak_as_controller(node, content.info, {});
    content.info.request_uri = content.resource_lists.first_uri;
    send_to_user(node, content, target, terminate_fd, plan);
    return accepted;
}

// Step 12
Answer distribute_to_group(const Node& node, Content& content, std::uint64_t size, Plan& plan) {
    GroupAccess access{.user = plan.sender};
    if (const auto refusal =
            admit_to_fd_group(node, content.info.request_uri, content.info.calling_user_id, access)) {
        return *refusal;  // a to f i
    }
    const directory::Group& group = *access.group;
    if (exceeds(size, access.membership->max_data_in_single_request) ||
        exceeds(size, group.max_data_size_fd)) {
        return forbidden(Warning::group_request_too_large);  // f ii and iii
    }
    if (const auto refusal = send_to_group(node, access, content.info, plan)) {  // g to l
        return *refusal;
    }
    mark_if_small(content, size, group.max_data_size_auto_receive);
    plan.group = &group;
    return accepted;
}

}  // namespace

Answer control_discovery(const Node& node, Content& content, Plan& plan) {
    const codec::McdataInfo asked = content.info;
    if (content.is_encrypted()) {
        return forbidden(Warning::cannot_decrypt);
    }
    // Step 4; the class has settled step 2.
    GroupAccess access{.user = plan.sender};
    if (!asked.calling_group_id.empty()) {
        if (const auto refusal =
                admit_to_fd_group(node, asked.calling_group_id, asked.calling_user_id, access)) {
            return *refusal;
        }
        if (!is_affiliated(access, asked.client_id)) {
            return forbidden(Warning::not_affiliated);
        }
    }
    sip::UriKeyBuffer buffer;
    const std::string_view user = sip::uri_key(asked.calling_user_id, buffer);
    if (user.empty()) {
        return forbidden();
    }
    if (node.settings().files_url.empty()) {
        return not_found(Warning::controlling_function_unknown);
    }

    // Steps 5 to 8
    content.parts.clear();
    content.signalling_part = nullptr;
    content.info = {};
    content.info.request_type = codec::request_type::discovery_response;
    content.info.request_uri = asked.calling_user_id;
    content.info.calling_group_id = access.group != nullptr ? access.group->id : "";
    content.info.controller_psi = node.settings().files_url;
    send_to_user(node, content, user, terminate_fd, plan);
    plan.success = {200};
    return accepted;
}

Answer control_fd(const Node& node, Content& content, Plan& plan) {
    const directory::File* file = nullptr;
    if (const auto refusal = find_file(node, content, file)) {
        return *refusal;
    }
    if (content.fd.termination) {
        return control_termination(content, plan);
    }

    const codec::McdataInfo& info = content.info;
    content.info_as_asked = info;
    const std::uint64_t size = file_size(content.fd, file);
    const bool to_group = info.request_type == codec::request_type::group_fd;
    if (!to_group && info.request_type != codec::request_type::one_to_one_fd) {
        return forbidden();
    }
    const Answer answer = (to_group ? distribute_to_group : distribute_to_one)(node, content, size, plan);
    plan.file = file;
    if (answer == accepted && !plan.undelivered) {
        // Steps 8, 9, 13 and 14
        plan.errand = {.facts = {FileErrand::Kind::distributed, content.ids},
                       .user = info.calling_user_id,
                       .other = to_group ? "" : info.request_uri,
                       .group = info.calling_group_id,
                       .signalling = content.signalling_part->content};
    }
    return answer;
}

}  // namespace mcdatad::service
