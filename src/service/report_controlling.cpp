#include "mcdatad/service/controlling.hpp"
#include "mcdatad/service/reports.hpp"

namespace mcdatad::service {

Answer control_report(const Node& node, Memory memory, Content& content, Plan& plan) {
    const directory::Directory& directory = node.directory();
    codec::McdataInfo& info = content.info;
    if (content.is_encrypted()) {
        return forbidden(Warning::cannot_decrypt);
    }
    // Step 3; the class has settled step 2.
    sip::UriKeyBuffer buffer;
    const std::string_view target = content.target(buffer);
    if (target.empty()) {
        return forbidden(Warning::called_party_unknown);
    }

    // Steps 4 and 5. A report goes only to the original's sender, and comes only from someone it was meant
    // for.
    const std::uint64_t sender = stable_hash(target);
    const auto is_senders = [sender](const Correlation& record) { return record.sender == sender; };
    Correlations& records = memory.keeper.records();
    const std::string_view reporter_key = sip::uri_key(info.calling_user_id, buffer);
    const directory::User* reporter = plan.sender != nullptr ? plan.sender : directory.user(reporter_key);
    const std::uint64_t reporter_hash = stable_hash(reporter_key);
    Correlation* original = records.find_controlled(content.ids, memory.now, [&](const Correlation& record) {
        return is_senders(record) && was_meant_for(node, record, reporter_hash, reporter);
    });
    plan.consult = content.is_fd && original == nullptr;
    const Correlation* known =
        original != nullptr ? original : records.find_controlled(content.ids, memory.now, is_senders);
    if (known == nullptr) {
        return forbidden(Warning::cannot_correlate);
    }

    // Step 15 a and b
    const directory::Group* group = directory.group(sip::uri_key(info.calling_group_id, buffer));
    const bool names_group = !info.calling_group_id.empty();
    if (names_group ? group == nullptr || reporter == nullptr || reporter->membership(*group) == nullptr
                    : original == nullptr && known->kind == Correlation::Kind::group) {
        return forbidden(Warning::not_a_member);
    }
    if (original == nullptr || (names_group && original->addressee != group->key_hash)) {
        return forbidden(Warning::cannot_correlate);
    }
    // In an aggregate this IE is all that says who reported.
    const std::string_view claimed = content.notification.sender_id;
    if (!claimed.empty() && stable_hash(sip::uri_key(claimed, buffer)) != reporter_hash) {
        return forbidden();
    }

    // Step 6
    if (content.is_fd) {
        FileErrand& errand =
            plan.errand ? *plan.errand
                        : plan.errand.emplace(FileErrand{.facts = {FileErrand::Kind::report, content.ids},
                                                         .user = info.calling_user_id,
                                                         .other = content.resource_lists.first_uri,
                                                         .signalling = content.signalling_part->content});
        errand.facts.at_controlling = true;
    }

    // Step 14, and 15 c
    info.request_uri = content.resource_lists.first_uri;
    info.calling_group_id = names_group ? group->id : "";
    if (names_group && node.settings().dispositions.aggregate) {
        plan.gather = Plan::Gather{original, reporter_hash};
    }
    forward_report(node, content, plan);
    return accepted;
}

void forward_report(const Node& node, Content& content, Plan& plan) {
    speak_as_controller(node, content.info, content.info.calling_group_id);
    sip::UriKeyBuffer buffer;
    send_to_user(node, content, sip::uri_key(content.info.request_uri, buffer), terminate_report, plan);
}

}  // namespace mcdatad::service
