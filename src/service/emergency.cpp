#include "mcdatad/service/emergency.hpp"

#include <cstring>

#include "mcdatad/service/participating.hpp"
#include "mcdatad/sip/session_timer.hpp"

namespace mcdatad::service {
namespace {

using codec::indication_in;
using codec::indication_text;

bool claims_priority(const Content& content, std::string_view value) {
    return !value.empty() && sip::lists_token(content.message->headers, "Resource-Priority", value);
}

}  // namespace

Indications Indications::of(const codec::McdataInfo& info) {
    return {indication_in(info.emergency_ind), indication_in(info.imminent_peril_ind),
            indication_in(info.alert_ind)};
}

void Indications::write_into(codec::McdataInfo& info) const {
    info.emergency_ind = indication_text(emergency);
    info.imminent_peril_ind = indication_text(imminent_peril);
    info.alert_ind = indication_text(alert);
}

Claimant::Claimant(const Node& node, std::string user_key, std::string scope_key, bool is_in_group)
    : user(std::move(user_key)),
      scope(std::move(scope_key)),
      in_group(is_in_group),
      rights(node.directory().profile_in_force(user).emergency) {
    const directory::Group* group = in_group ? node.directory().group(scope) : nullptr;
    const directory::User* known = node.directory().user(user);
    membership = group != nullptr && known != nullptr ? known->membership(*group) : nullptr;
}

bool Claimant::may_alert() const {
    return in_group ? rights.group_alert.covers(scope) && membership != nullptr && membership->may_alert
                    : rights.private_alert.covers(scope);
}

// The clause leaves the second right to the client, but silencing another's call for help is not left to
// trust.
bool Claimant::may_cancel_alert(std::string_view originated_by) const {
    return rights.cancel_alert &&
           (originated_by.empty() || sip::uri_key(originated_by) == user || rights.cancel_for_others);
}

std::optional<Refusal> check_claim(const Node& node, const Content& content, const Claimant& claimant,
                                   EmergencyState state) {
    const Indications asked = Indications::of(content.info);
    // 6.3.7.1.9
    if ((asked.emergency == true && !asked.alert) || (asked.emergency && asked.imminent_peril)) {
        return forbidden(Warning::invalid_combination);
    }
    // 6.3.7.2.6 and 6.3.7.2.7
    const directory::EmergencyRights& rights = claimant.rights;
    if (asked.emergency == true &&
        !(claimant.in_group ? rights.group_emergency : rights.private_emergency).covers(claimant.scope)) {
        return Refusal(forbidden(Warning::may_not_start_emergency), {.emergency = false, .alert = false});
    }
    // 6.3.7.2.4
    if (asked.imminent_peril == true &&
        !(claimant.in_group && rights.imminent_peril.covers(claimant.scope))) {
        return Refusal(forbidden(Warning::may_not_start_imminent_peril), {.imminent_peril = false});
    }
    // A site may give two states one value.
    const directory::ServiceConfiguration& service = node.directory().service();
    const std::string_view emergency =
        asked.emergency == true || state.emergency ? service.emergency_priority : std::string_view();
    const std::string_view peril = asked.imminent_peril == true || state.imminent_peril
                                       ? service.imminent_peril_priority
                                       : std::string_view();
    for (const std::string* value : {&service.emergency_priority, &service.imminent_peril_priority}) {
        if (claims_priority(content, *value) && *value != emergency && *value != peril &&
            *value != service.normal_priority) {
            return forbidden();
        }
    }
    return std::nullopt;
}

std::optional<Refusal> check_cancellation(const Node& node, const Content& content, const Claimant& claimant,
                                          EmergencyState state) {
    const Indications asked = Indications::of(content.info);
    const directory::EmergencyRights& rights = claimant.rights;
    if (asked.emergency == false && state.emergency) {
        // 6.3.7.2.3, which for a group is local policy.
        if (claimant.in_group ? !state.is_claimants && !rights.cancel_for_others
                              : !rights.cancel_private_emergency) {
            const bool keeps_alert =
                asked.alert == false && !claimant.may_cancel_alert(content.info.originated_by);
            return Refusal(forbidden(),
                           {.emergency = true, .alert = keeps_alert ? std::optional(true) : std::nullopt});
        }
        const directory::ServiceConfiguration& service = node.directory().service();
        if (claims_priority(content, service.emergency_priority) &&
            service.emergency_priority != service.normal_priority) {
            return forbidden();
        }
    }
    if (asked.imminent_peril == false && state.imminent_peril &&
        !rights.cancel_imminent_peril) {  // 6.3.7.2.5
        return Refusal(forbidden(), {.imminent_peril = true});
    }
    return std::nullopt;
}

std::string priority_line(const directory::ServiceConfiguration& service, EmergencyState state) {
    const std::string& value = state.emergency        ? service.emergency_priority
                               : state.imminent_peril ? service.imminent_peril_priority
                                                      : service.normal_priority;
    return value.empty() ? "" : "Resource-Priority: " + value + "\r\n";
}

bool mentions_emergency(const sip::Message& message) {
    const std::string_view body = message.body;
    const auto has = [body](std::string_view text) {
        return memmem(body.data(), body.size(), text.data(), text.size()) != nullptr;
    };
    // One pass serves the many bodies that have no indication of any kind.
    return !body.empty() && has("-ind") &&
           (has("alert-ind") || has("emergency-ind") || has("imminentperil-ind"));
}

bool deserves_urgency(const Node& node, const Content& content, Role role) {
    const Indications asked = Indications::of(content.info);
    if (role != Role::originating) {
        return asked.any();
    }
    const directory::User* user = bound_user(node.directory(), content);
    if (user == nullptr) {
        return false;
    }
    const directory::EmergencyRights& rights = user->profile->emergency;
    return (asked.emergency == true &&
            (rights.group_emergency.is_granted || rights.private_emergency.is_granted)) ||
           (asked.imminent_peril == true && rights.imminent_peril.is_granted) ||
           (asked.alert == true && rights.group_alert.is_granted) ||
           (asked.alert == false && rights.cancel_alert && content.message->method == "MESSAGE");
}

}  // namespace mcdatad::service
