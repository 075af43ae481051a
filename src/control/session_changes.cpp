#include <fmt/core.h>

#include "mcdatad/control/sessions.hpp"

// Re-INVITE and UPDATE, and the emergency state that an INVITE changes.
namespace mcdatad::control {
namespace {

using service::Indications;

bool has_same_media(std::string_view one, std::string_view other) {
    sip::Sdp first;
    sip::Sdp second;
    return !sip::parse_sdp(one, first) && !sip::parse_sdp(other, second) && first.media == second.media;
}

bool is_success(std::uint16_t status) {
    return status >= 200 && status < 300;
}

}  // namespace

service::Claimant Sessions::caller_of(const Session& session) const {
    return {context_.node, session.envelope.sender.key, session.scope, session.in_group()};
}

service::Claimant Sessions::claimant_of(const Party& party) const {
    const Session& session = *party.session;
    return {context_.node, party.user.key,
            session.in_group() || party.leg == session.caller ? session.scope : session.envelope.sender.key,
            session.in_group()};
}

// What an authorised first INVITE says of emergencies takes effect, and replaces what the invitees would be
// told.
void Sessions::declare(Session& session, service::Content& content) {
    Party& caller = parties_.at(session.caller);
    const service::Claimant claimant = claimant_of(caller);
    const Alarms::Effect effect = with_.alarms.apply(claimant, content, true);
    caller.correction = effect.correction;
    session.priority = service::priority_line(context_.directory.service(), effect.state);
    session.is_urgent = effect.state.emergency || effect.state.imminent_peril || effect.told.alert == true;
    session.briefs_absentees = effect.is_change && session.in_group();

    codec::McdataInfo& info = content.info;
    effect.told.write_into(info);
    info.organisation = with_.alarms.notice_of(claimant, content, effect).info.organisation;
    info.originated_by = info.alert_ind_rcvd = {};
    session.envelope.info = codec::mcdata_info_text(info);
    if (effect.is_change) {
        session.awaits_store = true;
        with_.journal.when_stored(later<bool>(session, [&session](bool) { session.awaits_store = false; }));
    }
}

void Sessions::on_request(LegId leg, const Incoming& incoming, Respond respond) {
    Party& party = parties_.at(leg);
    const Session& session = *party.session;
    if (incoming.message.method == "INFO") {
        return on_info(party, incoming, respond);
    }
    const bool is_invite = incoming.message.method == "INVITE";
    const sip::Part* sdp = incoming.part(sip::sdp_type);
    if (incoming.content.is_encrypted()) {
        return respond({forbidden(Warning::cannot_decrypt)});
    }
    // 6.3.7.1.19 step 1
    const auto stream =
        sdp != nullptr && session.anchors ? offered_stream(party, sdp->content) : std::nullopt;
    if (sdp != nullptr && (session.anchors ? !stream : sdp->content.size() > sip::Sdp::max_size)) {
        return respond({{488}});
    }
    if (stream && session.tunnel) {
        respond = [this, leg, moved = *stream, respond = std::move(respond)](const Reply& reply) {
            if (Party* mover = party_at(leg); mover != nullptr && reply.answer.status == 200) {
                mover->stream = moved;
                connect_media(*mover);
            }
            respond(reply);
        };
    }
    const auto others = session.anchors ? std::vector<Party*>() : joined_others(party);
    const bool moves =
        sdp != nullptr && !others.empty() && !has_same_media(sdp->content, dialogs_.face(others[0]->leg).sdp);
    if (!moves && !(is_invite && Indications::of(incoming.content.info).any())) {
        return respond(success(party, {}, is_invite || sdp != nullptr));
    }
    if (session.is_changing) {
        return respond({{491}});
    }
    if (session.controls()) {
        change_emergency(party, incoming.content, std::move(respond));
    } else {
        relay_change(party, incoming.content, moves ? sdp : nullptr, std::move(respond));
    }
}

// 6.3.7.1.19 and 6.3.7.1.20, and their like for a group
void Sessions::change_emergency(Party& party, const service::Content& content, Respond respond) {
    Session& session = *party.session;
    const service::Claimant claimant = claimant_of(party);
    const service::EmergencyState state = with_.alarms.state_of(claimant);
    auto refusal = check_claim(context_.node, content, claimant, state);
    refusal = refusal ? refusal : check_cancellation(context_.node, content, claimant, state);
    if (refusal) {
        return respond(reply_for(*refusal));
    }
    const Alarms::Effect effect = with_.alarms.apply(claimant, content, false);
    party.correction = effect.correction;
    if (!effect.is_change) {
        return respond(success(party, {}));
    }
    respond({{100}});
    const Respond when_stored = [this, respond = std::move(respond)](const Reply& reply) {
        with_.journal.when_stored([respond, reply](bool) { respond(reply); });
    };
    const std::vector<Party*> others = joined_others(party);
    const Alarms::Notice notice = with_.alarms.notice_of(claimant, content, effect);
    if (session.in_group()) {
        tell_group(claimant, others, notice, effect.state);
    } else if (!others.empty()) {
        return pass_change(party, others, change_request(*others[0], notice, effect.state), when_stored);
    }
    when_stored(success(party, {}));
}

// Members in the session hear by re-INVITE, and by MESSAGE if that fails or they are not in it.
void Sessions::tell_group(const service::Claimant& claimant, const std::vector<Party*>& others,
                          const Alarms::Notice& notice, service::EmergencyState state) {
    const auto cancellation = std::make_shared<const std::string>(
        Indications::of(notice.info).cancels() ? codec::mcdata_info_text(notice.info) : "");
    std::set<std::string, std::less<>> reached;
    for (const Party* other : others) {
        Dialogs::Request request = change_request(*other, notice, state);
        // Much may have changed by then, so the last word is what is in progress.
        request.done = [this, cancellation, group = claimant.scope, user = other->user.key](
                           std::uint16_t status, const sip::Message*) {
            if (!is_success(status) && !cancellation->empty()) {
                with_.alarms.tell({reread_info(*cancellation)}, std::span(&user, 1));
            }
            if (!is_success(status)) {
                with_.alarms.brief(group, user);
            }
        };
        if (dialogs_.send(other->leg, std::move(request))) {
            reached.insert(other->user.key);
        }
    }
    with_.alarms.tell_group(claimant, notice, [&](std::string_view user) { return reached.contains(user); });
}

// 6.3.7.1.21 and 6.3.7.1.22
Dialogs::Request Sessions::change_request(const Party& to, const Alarms::Notice& notice,
                                          service::EmergencyState state) const {
    const Session& session = *to.session;
    const service::SubserviceTraits& traits = traits_of(session.envelope.service);
    codec::McdataInfo info = notice.info;
    info.request_type = session.in_group() ? traits.group_type : traits.one_to_one_type;
    info.request_uri = to.user.text;
    Dialogs::Request request{
        "INVITE",
        fmt::format("P-Asserted-Identity: <{}>\r\n{}", context_.node.psi(service::Role::controlling),
                    service::priority_line(context_.directory.service(), state)),
        {BodyPart::of(info)},
        true};
    if (!notice.location.empty()) {
        request.parts.push_back({std::string(codec::media_type::location), std::string(notice.location)});
    }
    return request;
}

// A participating function leaves the decision to the controlling function, and glare to the two ends.
void Sessions::relay_change(Party& party, const service::Content& content, const sip::Part* new_sdp,
                            Respond respond) {
    const std::vector<Party*> others = joined_others(party);
    if (others.empty()) {
        return respond({forbidden()});
    }
    Dialogs::Request request{"INVITE", copied_lines(*content.message, "Resource-Priority"),
                             other_parts(content), Indications::of(content.info).any(), false};
    if (content.info_part != nullptr) {
        codec::McdataInfo info = content.info;
        info.calling_user_id = party.is_client() ? party.user.text : info.calling_user_id;
        request.parts.insert(request.parts.begin(), BodyPart::of(info));
    }
    if (content.message->method == "INVITE") {
        respond({{100}});
    }
    if (new_sdp != nullptr) {
        const LegId leg = others[0]->leg;
        respond = [this, leg, before = std::exchange(dialogs_.face(leg).sdp, std::string(new_sdp->content)),
                   respond = std::move(respond)](const Reply& reply) {
            if (!reply.is_success() && party_at(leg) != nullptr) {
                dialogs_.face(leg).sdp = before;
            }
            respond(reply);
        };
    }
    pass_change(party, others, std::move(request), respond);
}

// The party's answer is that of the first of the others.
void Sessions::pass_change(Party& party, const std::vector<Party*>& others, Dialogs::Request request,
                           const Respond& respond) {
    for (const Party* other : std::span(others).subspan(1)) {
        dialogs_.send(other->leg, request);
    }
    request.done = [this, leg = party.leg, id = party.session->id, respond](std::uint16_t status,
                                                                            const sip::Message* response) {
        if (const auto session = sessions_.find(id); session != sessions_.end()) {
            session->second.is_changing = false;
        }
        Party* asker = party_at(leg);
        if (asker == nullptr || !is_success(status)) {
            if (asker != nullptr) {
                asker->correction = {};
            }
            return respond(asker == nullptr ? Reply{{487}} : relayed_failure(status, response));
        }
        const service::Content* content = read_response(*response);
        const sip::Part* sdp = content != nullptr ? content->part(sip::sdp_type) : nullptr;
        if (!asker->session->anchors && sdp != nullptr && sdp->content.size() <= sip::Sdp::max_size) {
            dialogs_.face(leg).sdp = sdp->content;
        }
        respond(success(*asker, acceptance_in(*asker->session, *response)));
    };
    party.session->is_changing = dialogs_.send(others[0]->leg, std::move(request));
    if (!party.session->is_changing) {
        respond(try_later);
    }
}

// 6.3.7.1.10
void Sessions::on_acknowledged(LegId leg) {
    Party& party = parties_.at(leg);
    if (party.correction.any()) {
        dialogs_.send(leg, info_request(info_package, BodyPart::of(std::exchange(party.correction, {}))));
    }
}

}  // namespace mcdatad::control
