#include "mcdatad/control/alarms.hpp"

#include <fmt/core.h>

#include <bit>

#include "mcdatad/control/site_rules.hpp"
#include "mcdatad/service/subservice.hpp"

namespace mcdatad::control {
namespace {

std::string_view location_in(const service::Content& content) {
    const sip::Part* part = content.part(codec::media_type::location);
    return part != nullptr && part->content.size() <= Alarms::max_location_bytes ? part->content : "";
}

// The scope and the user of the alert that a request would cancel.
std::pair<std::string, std::string> alert_named(const service::Claimant& claimant,
                                                const service::Content& content) {
    const std::string whose =
        content.info.originated_by.empty() ? claimant.user : sip::uri_key(content.info.originated_by);
    // Between two users, the other's alert was addressed to the claimant.
    return {claimant.in_group || whose == claimant.user ? claimant.scope : claimant.user, whose};
}

}  // namespace

Alarms::Effect Alarms::apply(const service::Claimant& claimant, const service::Content& content,
                             bool is_first) {
    service::Indications asked = service::Indications::of(content.info);
    Effect effect{{}, {}, state_of(claimant)};
    // "False" cancels only what is in progress, and only in a request that is made for that.
    const auto cancels = [&](std::optional<bool>& indication, bool is_in_progress) {
        if (indication == false && (is_first || !is_in_progress)) {
            indication.reset();
        }
    };
    cancels(asked.emergency, effect.state.emergency);
    cancels(asked.imminent_peril, effect.state.imminent_peril);
    const auto [alert_scope, alerter] = alert_named(claimant, content);
    cancels(asked.alert, asked.emergency == false || content.message->method == "MESSAGE" ||
                             (!asked.emergency && emergencies_.has(alert_scope, Kind::alert, alerter)));

    change_state(claimant, asked, effect);
    effect.state = state_of(claimant);
    if (asked.alert) {
        change_alert(claimant, content, *asked.alert, effect);
    }
    // Invitees learn of a state that was there before, too.
    if (is_first && !effect.told.emergency && !effect.told.imminent_peril) {
        (effect.state.emergency ? effect.told.emergency : effect.told.imminent_peril) =
            effect.state.emergency || effect.state.imminent_peril ? std::optional(true) : std::nullopt;
    }
    if (effect.told.emergency == true && !effect.told.alert) {  // 6.3.7.1.9
        effect.told.alert = false;
    }
    if (effect.is_change && claimant.in_group) {
        watch(claimant.scope);
    }
    return effect;
}

void Alarms::change_state(const service::Claimant& claimant, service::Indications asked, Effect& effect) {
    if (asked.imminent_peril == true && effect.state.emergency) {  // 9.2.4.4.4, step 2B of the answer
        effect.correction = {.emergency = true, .imminent_peril = false};
        return;
    }
    if (!asked.emergency && !asked.imminent_peril) {
        return;
    }
    // The group's emergency goes on while another member's does.
    if (asked.emergency == false && claimant.in_group && !claimant.rights.cancel_for_others &&
        emergencies_.in(claimant.scope, Kind::emergency).size() > 1) {
        emergencies_.end(claimant.scope, Kind::emergency, claimant.user);
        effect.correction.emergency = true;
        return;
    }
    effect.is_change = true;
    effect.told = {asked.emergency, asked.imminent_peril};
    const Kind kind = asked.emergency ? Kind::emergency : Kind::imminent_peril;
    const bool begins = asked.emergency == true || asked.imminent_peril == true;
    context_.counters.add(begins ? Counter::emergencies_started : Counter::emergencies_cancelled);
    context_.warn(fmt::format("{} {} {} with {}", claimant.user, begins ? "has declared" : "has cancelled",
                              asked.emergency ? "an emergency" : "an imminent peril", claimant.scope));
    if (begins) {
        if (kind == Kind::emergency && claimant.in_group) {
            emergencies_.end_all(claimant.scope, Kind::imminent_peril);
        }
        begin(claimant, kind);
    } else if (claimant.in_group) {
        emergencies_.end_all(claimant.scope, kind);
    } else {
        emergencies_.end(claimant.scope, kind, claimant.user);
        emergencies_.end(claimant.user, kind, claimant.scope);
    }
}

void Alarms::change_alert(const service::Claimant& claimant, const service::Content& content, bool raises,
                          Effect& effect) {
    if (raises ? !claimant.may_alert() : !claimant.may_cancel_alert(content.info.originated_by)) {
        effect.correction.emergency = effect.state.emergency;
        effect.correction.alert = !raises;
        return;
    }
    effect.is_change = true;
    effect.told.alert = raises;
    if (raises) {
        context_.counters.add(Counter::alerts_raised);
        return begin(claimant, Kind::alert, location_in(content));
    }
    const auto [scope, whose] = alert_named(claimant, content);
    context_.counters.add(Counter::alerts_cancelled, emergencies_.end(scope, Kind::alert, whose) ? 1 : 0);
}

void Alarms::begin(const service::Claimant& claimant, Kind kind, std::string_view location) {
    emergencies_.begin({kind, identity_from(claimant.user), identity_from(claimant.scope), claimant.in_group,
                        std::string(location)});
}

std::string_view Alarms::id_of(const std::string& user_key) const {
    const directory::User* user = context_.directory.user(user_key);
    return user != nullptr ? user->id : user_key;
}

Alarms::Notice Alarms::notice_of(const service::Claimant& claimant, const service::Content& content,
                                 const Effect& effect) const {
    Notice notice{
        {}, location_in(content), content.asserted_identities.empty() ? "" : content.asserted_identities[0]};
    const directory::Group* group = claimant.in_group ? context_.directory.group(claimant.scope) : nullptr;
    notice.info.calling_user_id = id_of(claimant.user);
    notice.info.calling_group_id = group != nullptr ? group->id : "";
    effect.told.write_into(notice.info);
    if (effect.told.alert == true) {
        notice.info.organisation = context_.directory.profile_in_force(claimant.user).organisation;
    } else if (effect.told.alert && effect.told.cancels() &&
               content.info.originated_by.size() <= limits::uri_bytes) {
        notice.info.originated_by = content.info.originated_by;
    }
    return notice;
}

std::vector<std::string> Alarms::members_of(const std::string& group_key) const {
    std::vector<std::string> keys;
    const directory::Group* group = context_.directory.group(group_key);
    for (const directory::Audience& audience :
         group != nullptr ? group->audiences : decltype(group->audiences)()) {
        for (const sip::Target& target : audience.targets) {
            if (const std::string_view key = context_.directory.user_at(target.owner).key;
                keys.empty() || keys.back() != key) {
                keys.emplace_back(key);
            }
        }
    }
    return keys;
}

void Alarms::tell_group(const service::Claimant& claimant, const Notice& notice,
                        const std::function<bool(std::string_view)>& knows) {
    std::vector<std::string> users = members_of(claimant.scope);
    // One who is no longer affiliated may yet be sent what this cancels.
    if (service::Indications::of(notice.info).cancels()) {
        std::ranges::copy_if(
            redelivery_.users_with_urgent_copies(), std::back_inserter(users), [&](const std::string& user) {
                return standing_in(context_.directory, user, claimant.scope) == Standing::member;
            });
        std::ranges::sort(users);
        users.erase(std::unique(users.begin(), users.end()), users.end());
    }
    std::erase_if(users,
                  [&](const std::string& user) { return user == claimant.user || (knows && knows(user)); });
    tell(notice, users);
}

// The number in CSeq makes each notice one of its own on the shelf, even if it says the same as an earlier
// one.
std::string Alarms::text_of(const Notice& notice, service::Role sender, sip::Template& message) const {
    Scratch info(limits::message_bytes / 2);
    const std::size_t gap = codec::write_mcdata_info(info, notice.info, true);
    std::vector<BodyPart> parts{{std::string(codec::media_type::info), std::string(info.view())}};
    if (!notice.location.empty()) {
        parts.push_back({std::string(codec::media_type::location), std::string(notice.location)});
    }
    const Body body = body_of(parts);
    const bool as_caller = context_.node.settings().dialect == service::Dialect::classic &&
                           !notice.asserted.empty() && notice.asserted.size() <= limits::uri_bytes;
    const std::string token = unique_token();
    const std::string head = fmt::format(
        "From: <{0}>;tag={1}\r\nP-Asserted-Identity: <{0}>\r\nCSeq: {2} MESSAGE\r\nMax-Forwards: 70\r\n{3}"
        "P-Asserted-Service: {4}\r\n{5}{6}\r\n",
        as_caller ? notice.asserted : context_.node.psi(sender), token, stable_hash(token) % INT32_MAX + 1,
        service::accept_contact_lines("+g.3gpp.mcdata", codec::icsi::mcdata), codec::icsi::mcdata,
        service::priority_line(context_.directory.service(), {.emergency = true}), body.type_line);
    message.body_at = head.size();
    message.label_at = head.size() + body.text.find(info.view()) + gap;
    return head + body.text;
}

// Our terminating function speaks to clients, and our controlling function to other nodes.
void Alarms::tell(const Notice& notice, std::span<const std::string> user_keys) {
    using service::Role;
    // A receipt goes to all the user's clients, since the one that asked may not be affiliated yet.
    const std::string group_key =
        notice.info.alert_ind_rcvd.empty() ? sip::uri_key(notice.info.calling_group_id) : "";
    service::MessageIds ids;
    const HashKey random = SipHash::of_text({}, unique_token());
    std::memcpy(ids.message.data(), random.data(), ids.message.size());
    for (const Role role : {Role::terminating, Role::controlling}) {
        sip::Template message;
        std::string text;
        for (const std::string& user : user_keys) {
            if ((terminator_of(context_.directory.remotes(), user) != nullptr) !=
                (role == Role::controlling)) {
                continue;
            }
            if (text.empty()) {
                text = text_of(notice, role, message);
                message.text = text;
            }
            redelivery_.post(message, ids, user, group_key, true);
        }
    }
}

void Alarms::brief(const std::string& group_key, const std::string& user_key) {
    const directory::Group* group = context_.directory.group(group_key);
    for (const Kind kind : {Kind::emergency, Kind::imminent_peril, Kind::alert}) {
        for (const EmergencyRecord* record : emergencies_.in(group_key, kind)) {
            if (group == nullptr || record->user.key == user_key) {
                continue;
            }
            Notice notice{{}, record->location};
            notice.info.calling_user_id = id_of(record->user.key);
            notice.info.calling_group_id = group->id;
            (kind == Kind::alert       ? notice.info.alert_ind
             : kind == Kind::emergency ? notice.info.emergency_ind
                                       : notice.info.imminent_peril_ind) = "true";
            if (kind == Kind::alert) {
                notice.info.organisation = context_.directory.profile_in_force(record->user.key).organisation;
            }
            tell(notice, std::span(&user_key, 1));
        }
    }
}

void Alarms::watch(const std::string& group_key) {
    const auto is_quiet = [&](Kind kind) { return emergencies_.in(group_key, kind).empty(); };
    if (is_quiet(Kind::alert) && is_quiet(Kind::emergency) && is_quiet(Kind::imminent_peril)) {
        briefed_.erase(group_key);
    } else if (!briefed_.contains(group_key)) {
        auto& briefed = briefed_[group_key];
        for (const std::string& member : members_of(group_key)) {
            const directory::Membership* membership =
                service::Claimant(context_.node, member, group_key, true).membership;
            briefed[member] = membership != nullptr ? std::popcount(membership->affiliated_clients) : 0;
        }
    }
}

void Alarms::on_user(const std::string& user_key) {
    const directory::User* user = briefed_.empty() ? nullptr : context_.directory.user(user_key);
    for (const directory::Membership& membership :
         user != nullptr ? user->memberships : decltype(user->memberships)()) {
        const auto group = briefed_.find(std::string(context_.directory.group_at(membership.group).key));
        if (group == briefed_.end()) {
            continue;
        }
        const int clients = std::popcount(membership.affiliated_clients);
        if (clients > std::exchange(group->second[user_key], clients)) {
            brief(group->first, user_key);
        }
    }
}

void Alarms::reconcile() {
    for (const std::string& group : emergencies_.groups()) {
        watch(group);
    }
}

}  // namespace mcdatad::control
