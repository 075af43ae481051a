#include "mcdatad/base/concat.hpp"
#include "mcdatad/control/sessions.hpp"
#include "mcdatad/service/participating.hpp"

// From an INVITE to its final response.
namespace mcdatad::control {

using service::Role;
using service::Subservice;

void Sessions::on_invite(Role role, const Incoming& incoming, service::Content& content,
                         std::string_view text, Respond respond) {
    Admission admission;
    auto refusal = is_draining_ ? try_later : dialogs_.screen(incoming);
    refusal = refusal ? refusal : admit(role, content, admission);
    if (refusal) {
        return respond(*refusal);
    }
    // Step 1 of every procedure. It comes last here, since only now is it known what the session needs.
    if (has_room(admission.demand)) {
        start(dialogs_.accept(incoming, std::move(respond)), role, content, std::move(admission));
    } else if (admission.plan.controls && admission.plan.service == Subservice::fd &&
               queue_.has_room(admission.demand)) {
        const LegId leg = dialogs_.accept(incoming, std::move(respond));
        dialogs_.reply(leg, {{100, Warning::queued}});
        queue_.add({leg, role, std::move(admission.demand), std::string(text)});
    } else {
        respond(try_later);
    }
}

std::optional<Reply> Sessions::admit(Role role, service::Content& content, Admission& admission) {
    service::SessionPlan& plan = admission.plan;
    plan.state_of = [this](const service::Claimant& claimant) { return with_.alarms.state_of(claimant); };
    plan.carries_tcp = with_.msrp != nullptr && with_.msrp->port(false);
    plan.carries_tls = with_.msrp != nullptr && with_.msrp->port(true);
    plan.carries_datagrams = with_.relay != nullptr;
    const auto procedure = role == Role::originating   ? service::originate_session
                           : role == Role::controlling ? service::control_session
                                                       : service::terminate_session;
    if (const auto refusal = procedure(context_.node, content, plan)) {
        return reply_for(*refusal);
    }
    admission.envelope = envelope_of(context_.node, role, content, plan);
    if (size_of(admission.envelope) > max_envelope_bytes) {
        return Reply{{513}};
    }
    admission.invitees = invitees_of(context_.directory, content, plan.invitations);
    const auto asked = service::Indications::of(content.info);
    // A terminating function has a session for each member that a caller reaches.
    admission.demand = {role == Role::terminating ? "" : admission.envelope.sender.key,
                        admission.invitees.size() + 1, plan.stream.file_size.value_or(0),
                        (asked.emergency == true || asked.imminent_peril == true) &&
                            (plan.controls || service::deserves_urgency(context_.node, content, role))};
    return std::nullopt;
}

bool Sessions::has_room(const Demand& demand) const {
    const SessionSettings& limits = context_.settings.sessions;
    // An emergency may go beyond each bound by as much again.
    const std::size_t share = demand.is_urgent ? 2 : 1;
    const auto used = demand.caller.empty() ? usage_.end() : usage_.find(demand.caller);
    return sessions_.size() < share * limits.max &&
           dialogs_.size() + demand.legs <= share * limits.max_legs &&
           (used == usage_.end() || (used->second.sessions < share * limits.per_user &&
                                     used->second.legs + demand.legs <= share * limits.max_legs / 2)) &&
           (demand.is_urgent ? context_.requests.has_room_for_urgent()
                             : context_.requests.has_room("INVITE")) &&
           (demand.bytes == 0 || with_.msrp->has_room(demand.bytes));
}

// Users and groups may have changed, so every check is made again.
void Sessions::resume(const InvitationQueue::Entry& entry, service::Content* content) {
    Admission admission;
    if (const auto refusal = content != nullptr ? admit(entry.role, *content, admission) : try_later) {
        dialogs_.reply(entry.leg, *refusal);
    } else if (content != nullptr) {
        start(entry.leg, entry.role, *content, std::move(admission));
    }
}

void Sessions::start(LegId caller, Role role, service::Content& content, Admission admission) {
    service::SessionPlan& plan = admission.plan;
    const bool needs_tunnel = plan.anchors && plan.service == Subservice::ipconn;
    const auto tunnel = needs_tunnel ? with_.relay->open() : std::nullopt;
    if (needs_tunnel && !tunnel) {
        return dialogs_.reply(caller, try_later);
    }
    dialogs_.reply(caller, {{100}});

    Session& session = add_session(role, std::move(admission.envelope), admission.demand);
    session.caller = caller;
    session.scope = session.in_group() ? session.envelope.group.key : sip::uri_key(content.info.request_uri);
    session.is_urgent = admission.demand.is_urgent;
    session.anchors = plan.anchors;
    session.offer = std::move(plan.offer);
    session.medium = plan.stream.index;
    session.is_tls = plan.stream.is_tls;
    session.tunnel = tunnel;
    session.wants_report = session.is_fd();
    if (session.uses_msrp()) {
        with_.msrp->open(session.id, {session.is_one_way(), session.is_fd()});
    }

    std::string_view identity;
    if (role == Role::originating) {
        service::bound_user(context_.directory, content, &identity);
    }
    Party& party = add_party(session, caller, session.envelope.sender, sip::uri_key(identity));
    party.stream = std::move(plan.stream);
    const std::uint8_t route = dialogs_.route(caller);
    dialogs_.face(caller) = {contact_of(session, route, role != Role::terminating), open_media(party, route)};
    if (plan.controls) {
        declare(session, content);
    } else {
        session.priority = copied_lines(*content.message, "Resource-Priority");
    }

    const sip::Part* sdp = content.part(sip::sdp_type);
    for (const Invitee& invitee : admission.invitees) {
        invite(session, invitee, sdp != nullptr ? sdp->content : "");
    }
    if (plan.target_is_absent) {
        const Identity user = identity_from(content.info.request_uri);
        session.recipients.emplace(user.key, Session::Recipient{user, 1});
        account(session, user, Fate::out_of_reach, "not logged on");
    }
    // A file is reported on as soon as it has been offered.
    if (session.is_fd() && plan.controls) {
        correlate(session.envelope, session.envelope.sender.key, session.scope, session.recipients.size());
    }
    settle(session);
}

// 10.2.5.4.4 NOTE 4
bool Sessions::offer_parcel(const std::string& key, const ParcelRecord& parcel, const Identity& user) {
    const std::vector<Invitee> invitees = invitees_of(context_.directory, parcel.envelope, user);
    const Demand demand{{}, invitees.size()};
    sip::Sdp offer;
    if (is_draining_ || invitees.empty() || !has_room(demand) || sip::parse_sdp(parcel.sdp, offer) ||
        offer.media.empty() || !with_.msrp->port(parcel.is_tls)) {
        return false;
    }
    Session& session = add_session(Role::terminating, parcel.envelope, demand);
    session.is_redelivery = session.is_answered = session.anchors = session.is_complete = true;
    session.offer = std::move(offer);
    session.is_tls = parcel.is_tls;
    session.messages = parcel.messages.size();
    session.parcel = key;
    parcels_.hold(key);
    with_.msrp->open(session.id, {true, session.is_fd(), parcel.messages});
    for (const Invitee& invitee : invitees) {
        invite(session, invitee, {});
    }
    // The workers may have forgotten it.
    if (parcel.wants_report && parcel.envelope.is_controlled) {
        correlate(parcel.envelope, parcel.envelope.sender.key,
                  session.in_group() ? parcel.envelope.group.key : user.key, 1);
    }
    settle(session);
    return true;
}

Session& Sessions::add_session(Role entry, Envelope envelope, const Demand& demand) {
    Usage& usage = usage_[demand.caller];
    ++usage.sessions;
    usage.legs += demand.legs;
    const RoomId id = ++last_id_;
    Session& session = sessions_.emplace(id, Session{id, entry, std::move(envelope)}).first->second;
    session.demand = demand;
    context_.counters.add(Counter::sessions_started);
    context_.counters.set(Counter::sessions, sessions_.size());
    return session;
}

Party& Sessions::add_party(Session& session, LegId leg, Identity user, std::string public_key) {
    legs_by_user_.emplace(user.key, leg);
    return parties_.emplace(leg, Party{&session, leg, std::move(user), std::move(public_key)}).first->second;
}

// `sdp` is the caller's offer, which travels on if the media passes us by.
void Sessions::invite(Session& session, const Invitee& invitee, std::string_view sdp) {
    const SessionSettings& settings = context_.settings.sessions;
    Party& party = add_party(session, dialogs_.next_id(), invitee.user,
                             invitee.sender == Role::terminating ? sip::uri_key(invitee.uri) : "");
    session.invitees.insert(party.leg);
    if (session.is_one_way() && session.anchors) {
        ++session.recipients.try_emplace(invitee.user.key, Session::Recipient{invitee.user})
              .first->second.legs;
    }
    Dialogs::Request request = invitation(context_.node, session.envelope, invitee);
    request.lines += session.priority;
    request.is_urgent = session.is_urgent;
    // The function that is nearest to the client decides when to give up.
    request.extra_patience = invitee.sender == Role::terminating ? 0
                             : invitee.sender == Role::controlling
                                 ? context_.sip().timers.t2
                                 : settings.queue_age + context_.sip().timers.f();
    Dialogs::Face face{contact_of(session, invitee.route, invitee.sender != Role::originating),
                       session.anchors ? open_media(party, invitee.route) : std::string(sdp)};
    if (dialogs_.invite(party.leg, identity_towards(context_.node, session.envelope, invitee), invitee.uri,
                        invitee.route, std::move(face), std::move(request))) {
        context_.counters.add(Counter::legs_invited);
    } else {
        note_failure(party, {{513}});
        remove(party, Fate::declined, "the invitation is too large");
    }
}

// 6.3.7.1.23 steps 5 and 6
std::string Sessions::contact_of(const Session& session, std::uint8_t route, bool is_focus) const {
    const service::SubserviceTraits& traits = traits_of(session.envelope.service);
    return sip::contact_line(
        context_.sip(), route, session.name,
        concat({";", traits.feature_tag, ";", service::icsi_tag(traits.icsi), is_focus ? ";isfocus" : ""}));
}

void Sessions::on_progress(LegId leg, const sip::Message& response) {
    Session& session = *parties_.at(leg).session;
    if (session.is_answered || session.caller == 0) {
        return;
    }
    if (response.status == 180 && !std::exchange(session.has_rung, true)) {
        dialogs_.reply(session.caller, {{180}, dialogs_.face(session.caller).contact});
    } else if (response.status == 100 && response.headers.has(sip::Field::warning) &&
               parties_.at(leg).user.key.empty()) {
        dialogs_.reply(session.caller, {{100}, copied_lines(response, sip::Field::warning, "Warning")});
    }
}

void Sessions::on_answered(LegId leg, const sip::Message& response) {
    Party& party = parties_.at(leg);
    Session& session = *party.session;
    const service::Content* content = read_response(response);
    const sip::Part* sdp = content != nullptr ? content->part(sip::sdp_type) : nullptr;
    const std::string_view answerer = content != nullptr ? content->info.called_party_id : "";
    const bool is_another =
        !answerer.empty() && !party.user.key.empty() && sip::uri_key(answerer) != party.user.key;
    if (is_another || sdp == nullptr || sdp->content.size() > sip::Sdp::max_size ||
        (session.anchors && !take_answer(party, sdp->content))) {
        const std::uint16_t status = is_another ? 480 : 488;
        const std::string_view cause = is_another ? "another user has answered" : "unusable SDP answer";
        note_failure(party, {{status}});
        remove(party, is_another ? Fate::out_of_reach : Fate::declined, std::string(cause),
               reason_line(status, cause));
        return settle(session);
    }
    party.state = Party::State::joined;
    ++session.joined;
    context_.counters.add(Counter::legs_joined);
    connect_media(party);

    // A message is for all of a user's clients, but a conversation is with one.
    if (!session.is_one_way()) {
        withdraw_siblings(party);
    }
    if (!session.is_answered && !session.acceptance && session.caller != 0) {
        session.acceptance = acceptance_in(session, response);
        if (!session.anchors) {
            dialogs_.face(session.caller).sdp = sdp->content;
        }
    }
    if (session.is_one_way() && session.caller == 0) {
        dismiss(party, session.farewell);
    }
    settle(session);
}

// A session's invitees have consecutive numbers.
void Sessions::withdraw_siblings(const Party& party) {
    const std::set<LegId>& invitees = party.session->invitees;
    const std::vector siblings(legs_by_user_.lower_bound({party.user.key, *invitees.begin()}),
                               legs_by_user_.upper_bound({party.user.key, *invitees.rbegin()}));
    for (const auto& [user, leg] : siblings) {
        if (leg != party.leg) {
            remove(parties_.at(leg), Fate::served, {});
        }
    }
}

// 6.3.7.1.23 step 7, and 9.2.3.3.3 steps 6 to 9 of the answer
Session::Acceptance Sessions::acceptance_in(const Session& session, const sip::Message& response) {
    Session::Acceptance acceptance{copied_lines(response, sip::Field::warning, "Warning")};
    if (!session.controls()) {
        acceptance.identity = copied_lines(response, sip::Field::p_asserted_identity, "P-Asserted-Identity");
        const service::Content* content = read_response(response);
        if (content != nullptr && content->info_part != nullptr &&
            content->info_part->content.size() <= max_envelope_bytes) {
            codec::McdataInfo info = content->info;
            info.client_id = {};
            acceptance.parts = {BodyPart::of(info)};
        }
    }
    return acceptance;
}

void Sessions::note_failure(Party& party, Reply failure) {
    Session& session = *party.session;
    if (!session.is_answered) {
        const bool agrees = !session.failure || session.failure->answer == failure.answer;
        session.failure = agrees ? std::move(failure) : Reply{{480}};
    }
}

// Does nothing while the answer is still open.
void Sessions::answer_caller(Session& session) {
    Party& caller = parties_.at(session.caller);
    const bool will_store = session.is_fd() && !session.owed.empty();
    if (session.awaits_store || (!session.acceptance && !session.invitees.empty())) {
        return;
    }
    if (session.invitees.empty() && !will_store) {
        dialogs_.reply(caller.leg, session.failure.value_or(Reply{{480}}));
        return remove(caller, Fate::declined, {});
    }
    Session::Acceptance acceptance = std::exchange(session.acceptance, {}).value_or(Session::Acceptance{});
    if (will_store) {
        Scratch line(limits::uri_bytes + 128);
        codec::write_warning(line, context_.node.host(), Warning::stored_for_later);
        acceptance.warnings += line.view();
    }
    session.is_answered = true;
    session.failure.reset();
    caller.state = Party::State::joined;
    connect_media(caller);
    dialogs_.reply(caller.leg, success(caller, acceptance));
    context_.counters.add(Counter::sessions_established);
    start_time_limit(session);
    if (!session.is_one_way()) {
        session.envelope.parts = {};
        std::exchange(session.envelope.info, {});
        std::exchange(session.envelope.lines, {});
    }
}

// 6.3.7.1.23, for an INVITE, a re-INVITE or an UPDATE
Reply Sessions::success(Party& party, const Session::Acceptance& acceptance, bool with_sdp) {
    const Session& session = *party.session;
    const Dialogs::Face& face = dialogs_.face(party.leg);
    const std::string identity =
        !acceptance.identity.empty()
            ? acceptance.identity
            : concat({"P-Asserted-Identity: <",
                      context_.node.psi(session.controls() ? Role::controlling : session.entry), ">\r\n"});
    std::vector<BodyPart> parts = acceptance.parts;
    if (with_sdp) {
        parts.insert(parts.begin(), {std::string(sip::sdp_type), face.sdp});
    }
    return with_body({{200, party.correction.any() ? Warning::info_pending : Warning::none},
                      concat({dialogs_.timer_lines(party.leg),  // steps 2 and 3
                              identity,                         // step 4
                              face.contact,                     // steps 5 and 6
                              acceptance.warnings,              // step 7
                              capability_lines})},
                     parts);  // step 8
}

}  // namespace mcdatad::control
