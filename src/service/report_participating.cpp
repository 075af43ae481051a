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
    if (node.role_at(info.controller_psi) == Role::controlling) {
        return nullptr;
    }
    const directory::RemoteFunction* remote = node.controller_at(info.controller_psi);
    return remote != nullptr ? std::optional(remote) : std::nullopt;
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

}  // namespace

Answer originate_report(const Node& node, Memory memory, Content& content, Plan& plan) {
    // Steps 2 and 3
    std::string_view identity;
    const directory::User* user = bound_user(node.directory(), content, &identity);
    if (user == nullptr) {
        return not_found(Warning::user_unknown);
    }
    if (content.is_encrypted()) {
        return forbidden(Warning::cannot_decrypt);
    }
    // Step 4
    const auto controller = controller_named_by(node, content);
    if (!controller) {
        return not_found(Warning::controlling_function_unknown);
    }
    plan.sender = user;

    // Step 5
    const codec::SdsDisposition disposition = content.notification.disposition;
    if (disposition == codec::SdsDisposition::undelivered) {
        plan.hold = Plan::Hold{record_with_original(node, memory, content, *user), identity};
        return accepted;
    }
    // Step 6
    plan.release =
        disposition != codec::SdsDisposition::prevented && node.held().may_hold(content.ids, user->key);

    // Steps 7 to 14
    content.info.calling_user_id = user->id;
    if (*controller == nullptr) {
        return control_report(node, memory, content, plan);
    }
    plan.dispatches.push_back({Role::originating, node.recipient(**controller)});
    plan.relay = true;
    return accepted;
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
