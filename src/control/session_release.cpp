#include <fmt/core.h>

#include "mcdatad/control/sessions.hpp"

// INFO, and release by the server or by an authorised user (13.2.3 to 13.2.6).
namespace mcdatad::control {
namespace {

using ReleaseKind = codec::CommunicationRelease::Kind;

Dialogs::Request release_request(const codec::CommunicationRelease& message) {
    return info_request(release_package,
                        {std::string(codec::media_type::signalling), codec::encode_release(message)});
}

}  // namespace

void Sessions::on_info(Party& party, const Incoming& incoming, const Respond& respond) {
    Session& session = *party.session;
    const bool is_release = sip::lists_token(incoming.message.headers, "Info-Package", release_package);
    if (!is_release &&
        !sip::lists_token(incoming.message.headers, "Info-Package", info_package)) {  // RFC 6086 4.2.2
        return respond({{469}, std::string(capability_lines)});
    }
    if (!session.controls()) {
        return relay_info(joined_others(party), incoming, respond);
    }
    const service::Content& content = incoming.content;
    if (!is_release || session.tunnel || content.is_encrypted()) {
        return respond({forbidden(content.is_encrypted() ? Warning::cannot_decrypt : Warning::none)});
    }
    if (content.signalling_type() != codec::MessageType::communication_release &&
        (content.payload_part != nullptr || content.signalling_type() == codec::MessageType::data_payload)) {
        // The sender says how much is left, which is of use only to an authorised user who has asked.
        Party* asker = party.leg == session.caller ? party_at(session.release.asked_by) : nullptr;
        return asker != nullptr ? relay_info({asker}, incoming, respond) : respond(ok);
    }
    codec::CommunicationRelease message;
    if (const Fault fault = codec::decode_release(
            content.signalling_part != nullptr ? content.signalling_part->content : "", message)) {
        return respond(malformed(fault));
    }
    respond(on_release_message(party, message) ? ok : Reply{forbidden()});
    settle(session);
}

// The answer is that of the first of the others.
void Sessions::relay_info(const std::vector<Party*>& others, const Incoming& incoming,
                          const Respond& respond) {
    if (others.empty() || incoming.message.body.size() > limits::aggregated_bytes) {
        return respond(others.empty() ? Reply{forbidden()} : Reply{{513}});
    }
    const std::string_view body = incoming.message.body;
    Dialogs::Request request{
        "INFO", copied_lines(incoming.message, "Info-Package") +
                    copied_lines(incoming.message, sip::Field::content_disposition, "Content-Disposition")};
    if (!body.empty()) {
        request.parts = {{std::string(incoming.header(sip::Field::content_type)), std::string(body)}};
    }
    for (const Party* other : std::span(others).subspan(1)) {
        dialogs_.send(other->leg, request);
    }
    request.done = [respond](std::uint16_t status, const sip::Message* response) {
        respond(relayed_outcome(status, response));
    };
    if (!dialogs_.send(others[0]->leg, std::move(request))) {
        respond(try_later);
    }
}

// False if the party may not say this now.
bool Sessions::on_release_message(Party& party, const codec::CommunicationRelease& message) {
    Session& session = *party.session;
    Session::Release& state = session.release;
    if (message.kind == ReleaseKind::extension_request) {
        if (party.leg != session.caller || state.phase != Phase::warned) {
            return false;
        }
        if (party_at(state.asked_by) != nullptr && dialogs_.send(state.asked_by, release_request(message))) {
            state.phase = Phase::deciding;
            deadlines_.set(&session, context_.now.steady + context_.settings.files.tdc3);
        } else {
            decide_extension(
                session, state.asked_by == 0 && state.extensions++ < context_.settings.sessions.extensions);
        }
        return true;
    }
    if (message.kind == ReleaseKind::extension_response) {
        const bool is_awaited = party.leg == state.asked_by && state.phase == Phase::deciding;
        if (is_awaited) {
            decide_extension(session, message.extension_accepted.value_or(false));
        }
        return is_awaited;
    }

    if (!std::ranges::binary_search(context_.directory.profile_in_force(party.user.key).releasable_users,
                                    session.envelope.sender.key)) {
        return false;
    }
    state.asked_by = party.leg;
    if (message.kind == ReleaseKind::authorised_request) {  // 13.2.5.2
        release(session);
    } else if (state.phase == Phase::running) {  // 13.2.6
        give_notice(session, Phase::warned, message);
    }
    return true;
}

void Sessions::start_time_limit(Session& session) {
    if (!session.controls()) {
        return;
    }
    const directory::Membership* membership = caller_of(session).membership;
    const std::uint32_t seconds =
        !session.in_group()
            ? context_.directory.profile_in_force(session.envelope.sender.key).max_seconds_one_to_one
        : membership != nullptr && membership->max_seconds_in_single_request != UINT16_MAX
            ? membership->max_seconds_in_single_request
            : directory::unlimited;
    const Millis configured = context_.settings.sessions.release_after;
    Session::Release& state = session.release;
    state.limit = std::min(seconds != directory::unlimited ? Millis{seconds} * 1000 : never,
                           configured != 0 ? configured : never);
    state.limit_at = state.limit != never ? context_.now.steady + state.limit : never;
    deadlines_.set(&session, state.limit_at);
}

void Sessions::on_deadline(Session& session) {
    if (session.is_complete && session.release.asked_by == 0) {
        // Only the sender's time is limited, and the sender has finished.
        if (Party* caller = party_at(session.caller); caller != nullptr && session.calls_outstanding == 0) {
            dismiss(*caller, {});
        }
    } else if (const auto state = with_.alarms.state_of(caller_of(session));
               session.release.asked_by == 0 && (state.emergency || state.imminent_peril)) {
        // An emergency is never cut short by a clock.
        session.release.phase = Phase::running;
        start_time_limit(session);
    } else if (session.release.phase == Phase::running && context_.settings.sessions.release_notice &&
               !session.tunnel) {
        give_notice(session, Phase::warned, {ReleaseKind::intent});
    } else {
        release(session);
    }
}

// 13.2.4. What comes next waits for the notice's 200, but not for longer than one transaction takes.
void Sessions::give_notice(Session& session, Phase phase, const codec::CommunicationRelease& message) {
    const Millis wait = phase == Phase::warned ? context_.settings.files.tdc3 : 0;
    Dialogs::Request request = release_request(message);
    request.done = [this, id = session.id, phase, wait](std::uint16_t status, const sip::Message*) {
        if (const auto found = sessions_.find(id);
            found != sessions_.end() && found->second.release.phase == phase) {
            deadlines_.set(&found->second, context_.now.steady + (status >= 200 && status < 300 ? wait : 0));
        }
    };
    if (session.caller == 0 || !dialogs_.send(session.caller, std::move(request))) {
        return release(session);
    }
    session.release.phase = phase;
    deadlines_.set(&session, context_.now.steady + context_.sip().timers.f() + wait);
}

void Sessions::decide_extension(Session& session, bool grants) {
    const codec::CommunicationRelease response{ReleaseKind::extension_response, false, grants};
    if (!grants || session.caller == 0) {
        return give_notice(session, Phase::refused, response);
    }
    dialogs_.send(session.caller, release_request(response));
    Session::Release& state = session.release;
    if (std::exchange(state.asked_by, 0) == 0) {
        state.limit_at = context_.now.steady + state.limit;
    }
    state.phase = Phase::running;
    deadlines_.set(&session, state.limit_at);
}

void Sessions::release(Session& session) {
    const bool by_user = session.release.asked_by != 0;
    context_.counters.add(Counter::sessions_released);
    withdraw(session);
    deadlines_.cancel(&session);
    session.release.phase = Phase::running;
    end(session, Fate::declined, released, by_user ? "released by an authorised user" : "time limit reached");
}

}  // namespace mcdatad::control
