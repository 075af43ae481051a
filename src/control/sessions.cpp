#include "mcdatad/control/sessions.hpp"

#include "mcdatad/sip/response.hpp"

// How parties leave, and how a session ends.
namespace mcdatad::control {
namespace {

bool has_cause(std::string reason_lines, std::uint16_t cause) {
    std::erase(reason_lines, ' ');
    return reason_lines.find(";cause=" + std::to_string(cause)) != std::string::npos;
}

}  // namespace

Sessions::Sessions(Context& context, Surroundings surroundings)
    : context_(context),
      with_(std::move(surroundings)),
      dialogs_(context, with_.invites, *this),
      parcels_(context, with_.journal, with_.log, with_.msrp,
               [this](const std::string& key, const ParcelRecord& parcel, const Identity& user) {
                   return offer_parcel(key, parcel, user);
               }),
      queue_(context) {}

Party* Sessions::party_at(LegId leg) {
    const auto found = parties_.find(leg);
    return found != parties_.end() ? &found->second : nullptr;
}

std::vector<LegId> Sessions::legs_of(const Session& session) {
    std::vector<LegId> legs(session.caller != 0 ? 1 : 0, session.caller);
    legs.insert(legs.end(), session.invitees.begin(), session.invitees.end());
    return legs;
}

// A participating function stands between its caller and its invitees, never between two invitees.
std::vector<Party*> Sessions::joined_others(const Party& party) {
    const Session& session = *party.session;
    std::vector<Party*> others;
    for (const LegId leg : legs_of(session)) {
        Party& other = parties_.at(leg);
        if (leg != party.leg && other.state != Party::State::invited &&
            (session.controls() || party.leg == session.caller || leg == session.caller)) {
            others.push_back(&other);
        }
    }
    return others;
}

void Sessions::on_ended(LegId leg, const Dialogs::Ending& ending) {
    using Cause = Dialogs::Ending::Cause;
    Party* party = party_at(leg);
    if (party == nullptr) {
        return queue_.remove(leg);
    }
    Session& session = *party->session;
    if (ending.cause == Cause::refused) {
        note_failure(*party, relayed_failure(ending.status, ending.message));
        // Another node may be full, or may not have the user logged on. It would have stored a file for one
        // whom it knows.
        const bool is_temporary =
            !party->is_client() && (ending.status == 500 || (ending.status == 404 && !session.is_fd()));
        remove(*party,
               is_temporary || sip::may_succeed_later(ending.status) ? Fate::out_of_reach : Fate::declined,
               LossLog::cause_of(ending.status, ending.message != nullptr
                                                    ? ending.message->headers.first(sip::Field::warning)
                                                    : ""));
    } else if (ending.cause == Cause::vanished) {
        note_farewell(*party, reason_line(408, "the other party has vanished"));
        remove(*party, Fate::interrupted, "no answer within the dialog");
    } else {  // 13.2.2.2
        const std::string reason =
            ending.message != nullptr ? copied_lines(*ending.message, sip::Field::reason, "Reason") : "";
        note_farewell(*party, reason);
        if (leg == session.caller && session.entry == service::Role::terminating &&
            has_cause(reason, released)) {
            withdraw(session);
            session.is_complete = false;
            session.messages = 0;
        }
        // A client or function that has lost the media says so, and has not declined.
        const bool has_failed = has_cause(reason, 480) || has_cause(reason, 408) || has_cause(reason, 503);
        remove(*party, has_failed ? Fate::interrupted : Fate::declined, "it has left the session");
    }
    settle(session);
}

// What the others are told if this party's leaving ends the session.
void Sessions::note_farewell(const Party& party, std::string lines) {
    Session& session = *party.session;
    if (!session.is_one_way() || session.caller != 0) {
        session.farewell = std::move(lines);
    }
}

void Sessions::remove(Party& party, Fate fate, std::string cause, std::string farewell) {
    Session& session = *party.session;
    const LegId leg = party.leg;
    dialogs_.end(leg, std::move(farewell));
    if (session.uses_msrp()) {
        leave_media(party, fate, std::move(cause));
    }
    if (leg != session.caller && party.state != Party::State::invited) {
        --session.joined;
    } else if (leg != session.caller && session.briefs_absentees && fate != Fate::served) {
        with_.alarms.brief(session.scope, party.user.key);
    }
    session.caller = leg == session.caller ? 0 : session.caller;
    session.invitees.erase(leg);
    legs_by_user_.erase({party.user.key, leg});
    parties_.erase(leg);
}

// We have acknowledged what others sent, so the BYE waits until the party has it all.
void Sessions::dismiss(Party& party, const std::string& farewell) {
    const Session& session = *party.session;
    const std::string lines = session.is_complete ? reason_line(200, "transmission succeeded") : farewell;
    if (party.state == Party::State::invited || session.messages == 0 ||
        (session.is_one_way() && party.leg == session.caller)) {
        remove(party, Fate::declined, "the session has ended", lines);
    } else if (std::exchange(party.state, Party::State::leaving) != Party::State::leaving) {
        with_.msrp->drain(party.leg, [this, leg = party.leg, lines] {
            if (Party* drained = party_at(leg)) {
                Session& its = *drained->session;
                remove(*drained, Fate::served, {}, lines);
                settle(its);
            }
        });
    }
}

// 13.2.3.2
void Sessions::end(Session& session, Fate fate, std::uint16_t cause, std::string_view text) {
    if (!session.is_answered) {
        dialogs_.reply(session.caller, cause == 503 ? try_later : Reply{{480}});
    }
    for (const LegId leg : legs_of(session)) {
        remove(parties_.at(leg), fate, std::string(text), reason_line(cause, text));
    }
}

void Sessions::settle(Session& session) {
    if (!session.is_answered && session.caller != 0) {
        answer_caller(session);
    }
    if (session.is_answered && session.is_one_way()) {
        settle_one_way(session);
    } else if (session.is_answered ? has_too_few(session) : session.caller == 0) {
        dismiss_all(session);
    }
    if (session.caller == 0 && session.invitees.empty() && session.calls_outstanding == 0) {
        close(session);
    }
}

void Sessions::dismiss_all(Session& session) {
    if (!std::exchange(session.is_ending, true)) {
        deadlines_.cancel(&session);
        for (const LegId leg : legs_of(session)) {
            dismiss(parties_.at(leg), session.farewell);
        }
    }
}

// 13.2.2.2. Those who are still being invited count, but cannot carry a session alone.
bool Sessions::has_too_few(const Session& session) {
    return session.caller != 0 ? session.invitees.empty()
                               : !session.controls() || session.invitees.size() < 2 || session.joined == 0;
}

void Sessions::settle_one_way(Session& session) {
    if (session.is_complete && !session.owed.empty() && !session.is_storing) {
        store(session, [](bool) {});
    }
    if (session.caller != 0 && session.invitees.empty() && session.calls_outstanding == 0) {
        if (session.is_complete) {
            // The sender is about to end it, and may not have had its last MSRP response yet.
            session.release.limit_at =
                std::min(session.release.limit_at, context_.now.steady + context_.sip().timers.t2);
            deadlines_.set_no_later(&session, session.release.limit_at);
        } else if (session.owed.empty()) {
            dismiss_all(session);
        }
    } else if (session.caller == 0 && !session.is_complete) {
        if (session.anchors && (session.farewell.empty() || has_cause(session.farewell, 200))) {
            session.farewell = reason_line(480, "transmission failed");
        }
        dismiss_all(session);
    } else if (session.caller == 0 && !std::exchange(session.is_ending, true)) {
        // One who answers late still gets the whole message.
        for (const LegId leg : legs_of(session)) {
            if (Party& party = parties_.at(leg); party.state == Party::State::joined) {
                dismiss(party, {});
            }
        }
    }
}

void Sessions::close(Session& session) {
    log_losses(session);
    if (session.tunnel) {
        with_.relay->close(session.tunnel->id);
    } else if (session.anchors) {
        with_.msrp->close(session.id);
    }
    if (!session.parcel.empty()) {
        parcels_.let_go(session.parcel);
    }
    const auto usage = usage_.find(session.demand.caller);
    usage->second.legs -= session.demand.legs;
    if (--usage->second.sessions == 0) {
        usage_.erase(usage);
    }
    deadlines_.cancel(&session);
    sessions_.erase(RoomId{session.id});
    context_.counters.set(Counter::sessions, sessions_.size());
}

// Nothing goes to an identity that is no longer its user's, or to one who has left the group.
void Sessions::on_user(const std::string& user_key) {
    std::vector<LegId> legs;
    for (auto each = legs_by_user_.lower_bound({user_key, 0});
         each != legs_by_user_.end() && each->first == user_key; ++each) {
        legs.push_back(each->second);
    }
    const directory::Directory& directory = context_.directory;
    const directory::User* user = directory.user(user_key);
    for (const LegId leg : legs) {
        Party* party = party_at(leg);
        if (party == nullptr) {
            continue;
        }
        Session& session = *party->session;
        const directory::Group* group =
            session.controls() ? directory.group(session.envelope.group.key) : nullptr;
        const directory::Membership* membership =
            group != nullptr && user != nullptr ? user->membership(*group) : nullptr;
        const bool is_unbound =
            party->is_client() && (user == nullptr || directory.user_bound_to(party->public_key) != user);
        if (is_unbound ||
            (group != nullptr && (membership == nullptr || membership->affiliated_clients == 0))) {
            const std::string cause = is_unbound ? "logged off" : "no longer affiliated";
            note_farewell(*party, reason_line(480, "the other party has left"));
            remove(*party, is_unbound ? Fate::out_of_reach : Fate::declined, cause,
                   reason_line(is_unbound ? 480 : 403, cause));
            settle(session);
        }
    }
}

bool Sessions::poll() {
    constexpr unsigned slice = 64;
    unsigned done = 0;
    for (std::optional<Session*> due; done < slice && (due = deadlines_.take_due(context_.now.steady));
         ++done) {
        on_deadline(**due);
        settle(**due);
    }
    bool busy = queue_.poll([this](const Demand& demand) { return has_room(demand); },
                            std::bind_front(&Sessions::resume, this));
    busy = parcels_.poll() || busy;
    return dialogs_.poll() || busy || done > 0;
}

void Sessions::drain() {
    is_draining_ = true;
    queue_.clear(std::bind_front(&Sessions::resume, this));
}

bool Sessions::is_transferring() const {
    return std::ranges::any_of(
        sessions_, [](const auto& each) { return each.second.is_one_way() && each.second.is_answered; });
}

void Sessions::stop() {
    drain();
    for (auto next = sessions_.begin(); next != sessions_.end();) {
        Session& session = next++->second;
        end(session, Fate::out_of_reach, 503, "the server is stopping");
        settle(session);
    }
}

}  // namespace mcdatad::control
