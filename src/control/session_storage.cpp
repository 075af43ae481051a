#include "mcdatad/control/sessions.hpp"

// Who has had a one-way session's message, and storing it for those who may still.
namespace mcdatad::control {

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
            recipient.cause += "; sessions.stored or sessions.stored_per_user is reached";
        }
    }
}

// `done` hears whether the message and its claims are on disk.
void Sessions::store(Session& session, std::function<void(bool)> done) {
    if (!session.parcel.empty()) {
        claim_for_owed(session);
        return with_.journal.when_stored(std::move(done));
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
            claim_for_owed(session);
            with_.journal.when_stored(done);
        }));
}

void Sessions::claim_for_owed(Session& session) {
    for (const std::string& user : std::exchange(session.owed, {})) {
        Session::Recipient& recipient = session.recipients.at(user);
        recipient.is_stored_for = true;
        with_.log.missed({session.envelope.ids}, recipient.user.text, recipient.cause + "; it is stored");
        parcels_.claim(session.parcel, recipient.user);
    }
}

void Sessions::log_losses(const Session& session) {
    for (const auto& [key, recipient] : session.recipients) {
        if (session.is_complete && !session.is_redelivery && recipient.fate != Fate::served &&
            !recipient.is_stored_for) {
            with_.log.lost({session.envelope.ids}, recipient.user.text, recipient.cause);
        }
    }
}

}  // namespace mcdatad::control
