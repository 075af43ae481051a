#include "mcdatad/service/participating.hpp"
#include "mcdatad/service/reports.hpp"

namespace mcdatad::service {
namespace {

// Step 4. Nothing if there is none; null for our own.
std::optional<const directory::RemoteFunction*> controller_named_by(const Node& node,
                                                                    const Content& content) {
    const codec::McdataInfo& info = content.info;
    if (info.controller_psi.empty()) {
        return node.settings().dialect == Dialect::classic
                   ? std::nullopt
                   : std::optional(
                         controller_for(node, info.calling_group_id, content.resource_lists.first_uri));
    }
    return controller_named(node, info.controller_psi);
}

// Only to someone for whom it was meant, since knowing a message's IDs must not be enough to get its text.
const Correlation* record_with_original(const Node& node, Memory memory, const Content& content,
                                        const directory::User& user) {
    const MessageIds& ids = content.ids;
    Correlations& records = memory.keeper.records();
    const std::uint64_t user_hash = stable_hash(user.key);
    if (const Correlation* own = records.find(ids, Correlation::Kind::recipient, user_hash, memory.now)) {
        return records.find(ids, Correlation::Kind::terminated, own->sender, memory.now);
    }
    // Senders choose their IDs, so one may reuse another's.
    sip::UriKeyBuffer buffer;
    const std::string_view sender = content.target(buffer);
    return records.find_controlled(ids, memory.now, [&](const Correlation& record) {
        return record.original_at != 0 && (sender.empty() || record.sender == stable_hash(sender)) &&
               was_meant_for(node, record, user_hash, &user);
    });
}

// The user's list of deferred files follows every FD report. True if that is all that this one is for: it
// says that a file is downloaded, and names nobody to tell.
bool note_fd_report(const Node& node, Memory memory, const Content& content, Plan& plan) {
    const auto disposition = static_cast<codec::FdDisposition>(content.notification.kind);
    const Correlation* record = disposition == codec::FdDisposition::deferred
                                    ? record_with_original(node, memory, content, *plan.sender)
                                    : nullptr;
    plan.errand = {.facts = {.kind = FileErrand::Kind::report, .ids = content.ids, .at_participating = true},
                   .user = plan.sender->id,
                   .other = content.resource_lists.first_uri,
                   .group = content.info.calling_group_id,
                   .signalling = content.signalling_part->content,
                   .original = (record != nullptr ? memory.keeper.original_of(*record) : std::nullopt)
                                   .value_or(sip::Template{})};
    const bool ends_here =
        disposition == codec::FdDisposition::completed && content.resource_lists.entries == 0;
    plan.success = ends_here ? Answer{200} : accepted;
    return ends_here;
}

}  // namespace

Answer originate_report(const Node& node, Memory memory, Content& content, Plan& plan) {
    // Steps 2 and 3
    std::string_view identity;
    if (const auto refusal = identify_sender(node, content, plan, &identity)) {
        return *refusal;
    }
    const directory::User* user = plan.sender;
    if (content.is_fd && note_fd_report(node, memory, content, plan)) {
        return accepted;
    }

    // Step 4
    const auto controller = controller_named_by(node, content);
    if (!controller) {
        return not_found(Warning::controlling_function_unknown);
    }

    // Step 5
    const codec::SdsDisposition disposition = content.notification.disposition;
    if (disposition == codec::SdsDisposition::undelivered) {
        plan.hold = Plan::Hold{record_with_original(node, memory, content, *user), identity};
        return accepted;
    }
    // Step 6
    plan.release = !content.is_fd && disposition != codec::SdsDisposition::prevented &&
                   node.held().may_hold(content.ids, user->key);

    // Steps 7 to 14
    content.info.calling_user_id = user->id;
    return *controller != nullptr ? relay_to(node, **controller, plan)
                                  : control_report(node, memory, content, plan);
}

Answer terminate_report(const Node& node, Content& content, Plan& plan) {
    if (content.is_encrypted()) {
        return forbidden(Warning::cannot_decrypt);
    }
    // Steps 2 and 3
    const directory::User* user = addressed_user(node.directory(), content.info);
    if (user == nullptr) {
        return not_found();
    }
    // Steps 4 to 6
    content.info.client_id = {};
    plan.dispatches.push_back({Role::terminating, {user->targets, &user->pins, 0}, true});
    plan.relay = true;
    return accepted;
}

}  // namespace mcdatad::service
