#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/service/controlling.hpp"
#include "mcdatad/service/group_access.hpp"
#include "mcdatad/service/sds.hpp"
#include "mcdatad/service/transmission_control.hpp"

namespace mcdatad::service {
namespace {

// Step 4, for a message that has passed the other steps. `addressee` is a URI key.
void keep_ids(const Content& content, Correlation::Kind kind, std::string_view addressee,
              std::uint32_t recipients, Plan& plan) {
    if (content.signalling.disposition_request != 0) {
        sip::UriKeyBuffer buffer;
        plan.keep = {content.ids, kind, recipients,
                     stable_hash(sip::uri_key(content.info.calling_user_id, buffer)), stable_hash(addressee)};
    }
}

// Step 5
Answer control_one_to_one(const Node& node, Content& content, Plan& plan) {
    if (const auto refusal = check_one_to_one_sds(node.directory().service(), content.payload.size)) {
        return *refusal;
    }
    sip::UriKeyBuffer buffer;
    const std::string_view target = content.target(buffer);
    if (target.empty()) {
        return forbidden(Warning::sds_target_unknown);
    }
    // No functional alias is ever active, so none resolves to a user.
    if (content.info.calls_functional_alias) {
        return forbidden(Warning::called_party_unknown);
    }
    if (content.info.calling_user_id.empty()) {
        return forbidden();
    }

    speak_as_controller(node, content.info, {});
    content.info.request_uri = content.resource_lists.first_uri;
    keep_ids(content, Correlation::Kind::one_to_one, target, 1, plan);
    send_to_user(node, content, target, terminate_sds, plan);
    return accepted;
}

// Step 6
Answer control_group(const Node& node, Content& content, Plan& plan) {
    GroupAccess access{.user = plan.sender};
    if (const auto refusal = admit_to_sds_group(node, content.info.request_uri, content.info.calling_user_id,
                                                access)) {  // a to e
        return *refusal;
    }
    const directory::Group& group = *access.group;
    if (const auto refusal = check_group_sds(group, *access.membership, content.payload.size)) {  // f
        return *refusal;
    }
    if (const auto refusal = send_to_group(node, access, content.info, plan)) {  // g to k
        return *refusal;
    }
    keep_ids(content, Correlation::Kind::group, group.key, plan.members, plan);
    return accepted;
}

}  // namespace

Answer control_sds(const Node& node, Content& content, Plan& plan) {
    // Step 2
    if (content.info_part == nullptr || content.signalling_part == nullptr ||
        content.payload_part == nullptr) {
        return forbidden(Warning::bodies_missing);
    }
    // Step 3
    if (content.is_encrypted()) {
        return forbidden(Warning::cannot_decrypt);
    }
    if (content.info.request_type == codec::request_type::one_to_one_sds) {
        return control_one_to_one(node, content, plan);
    }
    if (content.info.request_type == codec::request_type::group_sds) {
        return control_group(node, content, plan);
    }
    return forbidden();
}

}  // namespace mcdatad::service
