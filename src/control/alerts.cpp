#include "mcdatad/control/alerts.hpp"

#include <fmt/core.h>

#include "mcdatad/control/site_rules.hpp"
#include "mcdatad/service/participating.hpp"
#include "mcdatad/service/subservice.hpp"

namespace mcdatad::control {

using service::Indications;
using service::Role;

void Alerts::on_message(Role role, service::Content& content, Respond respond) {
    if (role == Role::originating) {
        originate(content, std::move(respond));
    } else if (content.is_encrypted()) {
        respond({forbidden(Warning::cannot_decrypt)});
    } else if (role == Role::controlling) {
        control(content, std::move(respond));
    } else {
        terminate(content, std::move(respond));
    }
}

void Alerts::originate(service::Content& content, Respond respond) {
    codec::McdataInfo& info = content.info;
    service::Plan plan;
    std::string_view asserted;
    if (const auto refusal = identify_sender(context_.node, content, plan, &asserted)) {
        return respond({*refusal});
    }
    const Identity user = identity_from(plan.sender->id);
    const Identity group = identity_from(info.request_uri);
    if (group.key.empty()) {
        return respond({not_found(Warning::controlling_function_unknown)});
    }
    // 8.3.2.12. The affiliation is made only once the alert has been accepted, and never holds it up.
    if (Indications::of(info).alert == true) {
        const auto edit = [this, user, group, client = std::string(info.client_id),
                           public_key = sip::uri_key(asserted)](UserRecord& record) {
            return affiliate(user, group, client, public_key, record);
        };
        UserRecord trial = registry_.read(user);
        const auto outcome = edit(trial);
        if (outcome && !outcome->is_success()) {
            return respond(*outcome);
        }
        if (outcome) {
            respond = [this, user, edit, respond = std::move(respond)](const Reply& reply) {
                if (!reply.is_success()) {
                    return respond(reply);
                }
                registry_.edit([user, edit](Edit& users) { return edit(users.user(user)).value_or(ok); },
                               [respond, reply](const Reply&) { respond(reply); });
            };
        }
    }
    info.calling_user_id = plan.sender->id;
    info.calling_group_id = info.controller_psi = info.alert_ind_rcvd = {};
    if (const directory::RemoteFunction* controller =
            controller_of_group(context_.directory.remotes(), group.key)) {
        forward(content, *controller, std::move(respond));
    } else {
        control(content, std::move(respond));
    }
}

// Nothing if there is no affiliation to make.
std::optional<Reply> Alerts::affiliate(const Identity& user, const Identity& group,
                                       const std::string& client_id, const std::string& public_key,
                                       UserRecord& record) const {
    const directory::Directory& directory = context_.directory;
    const directory::User* known = directory.user(user.key);
    const directory::Group* document = directory.group(group.key);
    const directory::Membership* membership =
        known != nullptr && document != nullptr ? known->membership(*document) : nullptr;
    if (standing_in(directory, user.key, group.key) == Standing::refused ||
        (membership != nullptr && service::is_affiliated({document, known, membership}, client_id))) {
        return std::nullopt;
    }
    Client* client = bound_client(directory, record, client_id, public_key);
    if (client == nullptr) {
        return std::nullopt;
    }
    const auto is_wanted = [&] {
        const Affiliation* affiliation = client->affiliation(group.key);
        return affiliation != nullptr && affiliation->is_wanted();
    };
    if (is_wanted()) {
        return std::nullopt;
    }
    std::vector<Identity> groups = wanted_groups(*client);
    groups.push_back(group);
    set_groups(directory, record, *client, groups);
    return is_wanted() ? ok : Reply{{486, Warning::too_many_affiliations}};
}

void Alerts::forward(const service::Content& content, const directory::RemoteFunction& controller,
                     Respond respond) {
    std::vector<BodyPart> parts = other_parts(content);
    parts.insert(parts.begin(), BodyPart::of(content.info));
    Body body = body_of(parts);
    const std::string_view identity = context_.node.settings().dialect == service::Dialect::classic
                                          ? content.asserted_identities[0]
                                          : context_.node.psi(Role::originating);
    sip::Dialog fresh{unique_token(), fmt::format("<{}>;tag={}", identity, unique_token()),
                      fmt::format("<{}>", controller.psi), controller.psi};
    sip::Outgoing request = fresh.request("MESSAGE");
    request.lines += fmt::format("P-Asserted-Identity: <{}>\r\n{}P-Asserted-Service: {}\r\n{}", identity,
                                 service::accept_contact_lines("+g.3gpp.mcdata", codec::icsi::mcdata),
                                 codec::icsi::mcdata, body.type_line);
    request.body = std::move(body.text);
    request.is_urgent = true;
    if (request.size() > sip::Outgoing::max_size) {
        return respond({{513}});
    }
    if (!context_.requests.has_room_for_urgent()) {
        return respond(try_later);
    }
    context_.requests.send(
        std::move(request), controller.route,
        [respond = std::move(respond)](std::uint16_t status, const sip::Message* response) {
            respond(relayed_outcome(status, response));
        });
}

void Alerts::control(const service::Content& content, Respond respond) {
    const codec::McdataInfo& info = content.info;
    const Indications asked = Indications::of(info);
    service::GroupAccess access;
    if (const auto refusal = enter_group(context_.node, info.request_uri, info.calling_user_id, access)) {
        // A member who is not affiliated is eligible to be, and nobody else is.
        return respond({refusal->warning == Warning::preconfigured_group
                            ? forbidden(Warning::alert_on_preconfigured_group)
                        : refusal->warning == Warning::not_a_member ? forbidden(Warning::not_affiliated)
                                                                    : *refusal});
    }
    const service::Claimant claimant(context_.node, std::string(access.user->key),
                                     std::string(access.group->key), true);
    // Only a communication starts an emergency or an imminent peril, but a MESSAGE may end one.
    if (!asked.any() || asked.emergency == true || asked.imminent_peril == true) {
        return respond({forbidden(Warning::invalid_combination)});
    }
    if (asked.alert &&
        !(*asked.alert ? claimant.may_alert() : claimant.may_cancel_alert(info.originated_by))) {
        return respond(reply_for({forbidden(), {.alert = !*asked.alert}}));
    }
    if (const auto refusal =
            check_cancellation(context_.node, content, claimant, alarms_.state_of(claimant))) {
        return respond(reply_for(*refusal));
    }

    const Alarms::Effect effect = alarms_.apply(claimant, content, false);
    const Alarms::Notice notice = alarms_.notice_of(claimant, content, effect);
    if (effect.is_change) {
        alarms_.tell_group(claimant, notice);
    }
    if (!asked.alert) {
        return confirm_when_stored(std::move(respond));
    }
    // 6.3.7.1.5: the receipt follows the 200.
    confirm_when_stored(
        [this, respond = std::move(respond), told = effect.told, user = claimant.user,
         group = std::string(access.group->id),
         client = std::string(info.client_id.substr(0, limits::uri_bytes))](const Reply& reply) {
            respond(reply);
            Alarms::Notice receipt;
            told.write_into(receipt.info);
            receipt.info.alert_ind_rcvd = "true";
            receipt.info.client_id = client;
            receipt.info.calling_group_id = group;
            alarms_.tell(receipt, std::span(&user, 1));
        });
}

void Alerts::terminate(service::Content& content, Respond respond) {
    const directory::User* user = service::addressed_user(context_.directory, content.info);
    if (user == nullptr) {
        return respond({not_found()});
    }
    if (content.info_part->content.size() > limits::aggregated_bytes) {
        return respond({{513}});
    }
    const sip::Part* location = content.part(codec::media_type::location);
    const std::string key(user->key);
    alarms_.tell(
        {content.info,
         location != nullptr && location->content.size() <= Alarms::max_location_bytes ? location->content
                                                                                       : "",
         content.asserted_identities.empty() ? "" : content.asserted_identities[0]},
        std::span(&key, 1));
    confirm_when_stored(std::move(respond));
}

// The copies are on their way already, so a store that fails does not make this a refusal.
void Alerts::confirm_when_stored(Respond respond) {
    redelivery_.shelf().when_all_written([this, respond = std::move(respond)] {
        journal_.when_stored([this, respond](bool stored) {
            if (!stored) {
                context_.warn("an emergency alert is in effect, but is not on disk");
            }
            respond(ok);
        });
    });
}

}  // namespace mcdatad::control
