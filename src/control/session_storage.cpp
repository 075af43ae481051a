#include "mcdatad/control/sessions.hpp"

// Who has had a one-way session's message, and storing it for those who may still.
namespace mcdatad::control {
namespace {

constexpr std::string_view no_room_to_store = "; sessions.stored or sessions.stored_per_user is reached";

}  // namespace

void Sessions::account(Session& session, const Identity& user, Fate fate, std::string cause) {
    Session::Recipient& recipient = session.recipients.at(user.key);
    if (fate >= recipient.fate) {
        recipient.fate = fate;
        recipient.cause = std::move(cause);
    }
    if (--recipient.legs != 0) {
        return;
    }
    if (session.is_redelivery) {
        parcels_.on_outcome(user.key, recipient.fate, recipient.cause);
    } else if (recipient.fate <= Fate::interrupted && !session.is_withdrawn) {
        if (parcels_.has_room(user.key)) {
            session.owed.push_back(user.key);
        } else {
            recipient.cause += no_room_to_store;
        }
    }
}

// `done` hears whether the message and its claims are on disk.
void Sessions::store(Session& session, std::function<void(bool)> done) {
    if (!session.parcel.empty()) {
        return claim_for_owed(session) ? with_.journal.when_stored(std::move(done)) : done(false);
    }
    session.is_storing = true;
    using Messages = std::optional<std::vector<service::SpooledMessage>>;
    with_.msrp->keep(
        session.id, later<Messages>(session, [this, &session, done = std::move(done)](Messages kept) {
            session.is_storing = false;
            if (!kept) {
                for (const std::string& user : std::exchange(session.owed, {})) {
                    session.recipients.at(user).cause += "; the spool has failed";
                }
                return done(false);
            }
            // One more may be awaiting its refusal.
            for (; kept->size() > session.messages; kept->pop_back()) {
                with_.msrp->erase(kept->back().name);
            }
            // An emergency may be over by the time that it is delivered.
            Envelope envelope = session.envelope;
            codec::McdataInfo info = reread_info(session.envelope.info);
            service::Indications{}.write_into(info);
            envelope.info = codec::mcdata_info_text(info);
            const std::string sdp = sip::sdp_text({{session.offer.media.at(session.medium)}},
                                                  context_.sip().addresses.front().address, 0, 0);
            session.parcel = parcels_.add(
                {std::move(envelope), sdp, session.is_tls, session.wants_report, std::move(*kept)});
            claim_for_owed(session) ? with_.journal.when_stored(done) : done(false);
        }));
}

// False if there was room for none.
bool Sessions::claim_for_owed(Session& session) {
    bool any = false;
    for (const std::string& user : std::exchange(session.owed, {})) {
        Session::Recipient& recipient = session.recipients.at(user);
        recipient.is_stored_for = parcels_.has_room(user);
        if (recipient.is_stored_for) {
            with_.log.missed({session.envelope.ids}, recipient.user.text, recipient.cause + "; it is stored");
            parcels_.claim(session.parcel, recipient.user);
            any = true;
        } else {
            recipient.cause += no_room_to_store;
        }
    }
    return any;
}

void Sessions::withdraw(Session& session) {
    session.is_withdrawn = true;
    session.owed.clear();
    if (!session.parcel.empty()) {
        parcels_.withdraw(session.parcel);
    }
}

void Sessions::log_losses(const Session& session) {
    // An SDS with an empty payload is never complete.
    const bool has_content = session.is_complete || (session.messages != 0 && !session.is_fd());
    for (const auto& [key, recipient] : session.recipients) {
        if (has_content && !session.is_redelivery && recipient.fate != Fate::served &&
            !recipient.is_stored_for) {
            with_.log.lost({session.envelope.ids}, recipient.user.text, recipient.cause);
        }
    }
}

}  // namespace mcdatad::control
