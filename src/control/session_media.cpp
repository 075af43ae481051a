#include "mcdatad/control/sessions.hpp"
#include "mcdatad/service/transmission_control.hpp"
#include "mcdatad/sip/msrp_uri.hpp"

// The media of a session that is anchored here (TS 24.582 6.3, 7.3 and 13.3).
namespace mcdatad::control {
namespace {

using service::SdpRole;

// What the signalling body of an MSRP message says, if it can be read.
struct Signal {
    service::MessageIds ids;
    std::string_view sender_id = {};
    bool is_report = false;
    bool wants_report = false;
};

std::optional<Signal> signal_in(std::string_view bytes) {
    codec::SdsNotification report;
    codec::SdsSignalling message;
    if (codec::type_of(bytes) == codec::MessageType::sds_notification && !codec::is_protected(bytes)) {
        return codec::decode_sds_notification(bytes, report)
                   ? std::nullopt
                   : std::optional(
                         Signal{{report.conversation_id, report.message_id}, report.sender_id, true});
    }
    return codec::is_protected(bytes) || codec::decode_sds_signalling(bytes, message)
               ? std::nullopt
               : std::optional(Signal{{message.conversation_id, message.message_id},
                                      message.sender_id,
                                      false,
                                      message.disposition_request != 0});
}

// A client may send the INVITE's FD SIGNALLING PAYLOAD again with the file.
bool is_of_file(std::string_view bytes, const service::MessageIds& ids) {
    codec::FdMessage message;
    return codec::type_of(bytes) == codec::MessageType::fd_signalling_payload &&
           !codec::is_protected(bytes) && !codec::decode_fd_message(bytes, message) &&
           ids == service::MessageIds{message.conversation_id, message.message_id};
}

}  // namespace

// Gives our SDP for the party.
std::string Sessions::open_media(Party& party, std::uint8_t route) {
    const Session& session = *party.session;
    if (!session.anchors) {
        return {};
    }
    const sip::Settings& sip = context_.sip();
    const bool is_caller = party.leg == session.caller;
    const auto near = party.stream.at ? source_for(sip.addresses, party.stream.at->address) : std::nullopt;
    party.local = near.value_or(sip::address_for(sip, route));
    party.own.at.address = sip.addresses[party.local].address;
    party.own.connects = party.stream.waits_for_us;
    if (session.tunnel) {
        party.own.at.port = session.tunnel->ports.at(is_caller ? 0 : 1);
    } else {
        party.own.at.port = with_.msrp->port(session.is_tls).value_or(0);
        party.own.path = sip::msrp_uri_text(session.is_tls, party.own.at, unique_token() + unique_token());
        // Users may send a message to themselves.
        with_.msrp->join(
            session.id, party.leg,
            {party.own.path, is_caller && !session.in_group() ? "" : party.user.key,
             is_caller || !session.is_one_way(), !is_caller || !session.is_one_way(), size_limit(party)});
    }
    return describe(party);
}

// An invitee who has answered gets a second version, which no longer leaves open who connects.
std::string Sessions::describe(const Party& party) {
    const Session& session = *party.session;
    const bool is_caller = party.leg == session.caller;
    const bool is_second = !is_caller && !party.stream.path.empty();
    sip::SdpMedia medium =
        service::own_medium(session.offer.media.at(session.medium), session.envelope.service,
                            is_caller ? SdpRole::answer : SdpRole::offer, party.own);
    for (sip::SdpAttribute& attribute : medium.attributes) {
        if (is_second && attribute.name == "setup") {
            attribute.value = party.stream.waits_for_us ? "active" : "passive";
        }
    }
    return sip::sdp_text(is_caller ? service::answer_with(session.offer, session.medium, std::move(medium))
                                   : sip::Sdp{{std::move(medium)}},
                         party.own.at.address, party.leg, is_second ? 2 : 1);
}

bool Sessions::take_answer(Party& party, std::string_view sdp) {
    sip::Sdp answer;
    const auto stream =
        sip::parse_sdp(sdp, answer)
            ? std::nullopt
            : usable_stream(context_.node, answer, party.session->envelope.service, SdpRole::answer);
    if (!stream || stream->is_tls != party.session->is_tls ||
        (stream->waits_for_us && stream->at && stream->at->address.is_v4() != party.own.at.address.is_v4() &&
         party.session->tunnel)) {
        return false;
    }
    party.stream = *stream;
    dialogs_.face(party.leg).sdp = describe(party);
    return true;
}

// A tunnel's end may move. An MSRP session stays as it is.
std::optional<service::Stream> Sessions::offered_stream(const Party& party, std::string_view sdp) const {
    const Session& session = *party.session;
    const bool is_caller = party.leg == session.caller;
    sip::Sdp offer;
    if (sip::parse_sdp(sdp, offer) || offer.media.size() != (is_caller ? session.offer.media.size() : 1)) {
        return std::nullopt;
    }
    if (!session.tunnel) {
        const sip::SdpMedia& medium = offer.media.at(is_caller ? session.medium : 0);
        return medium.port != 0 && medium.attribute("path") == party.stream.path ? std::optional(party.stream)
                                                                                 : std::nullopt;
    }
    const auto stream = usable_stream(context_.node, offer, session.envelope.service, SdpRole::offer);
    return stream && stream->at && stream->index == party.stream.index &&
                   stream->at->address.is_v4() == party.own.at.address.is_v4()
               ? stream
               : std::nullopt;
}

void Sessions::connect_media(Party& party) {
    const Session& session = *party.session;
    const service::Stream& stream = party.stream;
    if (session.uses_msrp()) {
        const auto& ours = context_.sip().addresses;
        const auto to = stream.waits_for_us ? stream.at : std::nullopt;
        const std::uint8_t local = to ? source_for(ours, to->address).value_or(party.local) : party.local;
        with_.msrp->connect(party.leg, {stream.path, stream.is_tls, to, ours[local].address});
    } else if (session.tunnel && session.is_answered && session.caller != 0 && session.invitees.size() == 1) {
        const auto side_of = [this](LegId leg) {
            const Party& end = parties_.at(leg);
            const Endpoint at = end.stream.at.value_or(Endpoint{});
            return service::RelayPlane::Side{{at.address, end.stream.source_port}, at, end.local};
        };
        with_.relay->connect(session.tunnel->id,
                             {side_of(session.caller), side_of(*session.invitees.begin())});
    }
}

// 11.1 for an SDS, by the checks that a MESSAGE gets.
bool Sessions::may_send(const Party& party, std::uint64_t size) const {
    const Session& session = *party.session;
    const directory::Directory& directory = context_.directory;
    if (!session.in_group()) {
        return !service::check_one_to_one_sds(directory.service(), size) &&
               !service::exceeds(size, directory.profile_in_force(party.user.key).max_data_one_to_one);
    }
    const service::Claimant member = claimant_of(party);
    return member.membership != nullptr &&
           !service::check_group_sds(*directory.group(session.scope), *member.membership, size);
}

// Beyond this the switch need not wait for the end of a message.
std::uint64_t Sessions::size_limit(const Party& party) const {
    const Session& session = *party.session;
    if (session.is_fd() || !session.controls()) {
        return session.is_fd() ? session.demand.bytes : UINT64_MAX;
    }
    const directory::Group* group = context_.directory.group(session.envelope.group.key);
    return group != nullptr ? group->max_data_size_sds : context_.directory.service().max_data_size_sds;
}

service::MediaVerdict Sessions::judge(Party& party, const service::Arrival& arrival) {
    constexpr service::MediaVerdict forbidden{403};
    Session& session = *party.session;
    if (session.is_ending || session.is_complete ||
        (session.is_one_way() && session.messages >= max_one_way_messages)) {
        return forbidden;
    }
    if (arrival.is_file ? !session.is_fd() : session.is_fd() && arrival.payload_size != 0) {
        return {415};
    }
    if (session.is_fd()) {
        if ((arrival.is_file && arrival.payload_size != session.demand.bytes) ||
            (!arrival.signalling.empty() && !is_of_file(arrival.signalling, session.envelope.ids))) {
            return forbidden;
        }
        session.is_complete = arrival.is_file;
        return {};
    }

    const std::optional<Signal> signal =
        arrival.signalling.empty() ? Signal{} : signal_in(arrival.signalling);
    if (!signal) {
        return {static_cast<std::uint16_t>(codec::is_protected(arrival.signalling) ? 403 : 400)};
    }
    // In a group's session this IE is all that says who is speaking.
    if (!signal->sender_id.empty() && sip::uri_key(signal->sender_id) != party.user.key) {
        return forbidden;
    }
    if (signal->is_report) {
        const auto sender =
            std::ranges::find(session.senders, signal->ids, [](const auto& each) { return each.first; });
        const bool is_known = sender != session.senders.end();
        return session.is_one_way() || arrival.payload_size != 0 || (session.in_group() && !is_known)
                   ? forbidden
                   : service::MediaVerdict{200, is_known ? sender->second : 0};
    }
    if (session.controls() && !may_send(party, arrival.payload_size)) {
        return forbidden;
    }
    if (!arrival.signalling.empty()) {
        session.envelope.ids = signal->ids;
        session.wants_report = signal->wants_report;
    }
    if (signal->wants_report && session.controls()) {
        expect_reports(party);
    }
    session.is_complete = session.is_one_way() && (arrival.payload_size != 0 || arrival.signalling.empty());
    return {};
}

// On the message that the party has just sent. They may come over MSRP or by MESSAGE.
void Sessions::expect_reports(const Party& party) {
    Session& session = *party.session;
    correlate(session.envelope, party.user.key, claimant_of(party).scope,
              session.is_one_way() ? session.recipients.size() : session.invitees.size());
    if (session.in_group() && !session.is_one_way()) {
        if (session.senders.size() >= max_remembered_senders) {
            session.senders.erase(session.senders.begin());
        }
        session.senders.emplace_back(session.envelope.ids, party.leg);
    }
}

void Sessions::correlate(const Envelope& envelope, std::string_view sender, std::string_view addressee,
                         std::size_t recipients) const {
    using Kind = service::Correlation::Kind;
    with_.correlate({envelope.ids, envelope.group.key.empty() ? Kind::one_to_one : Kind::group,
                     static_cast<std::uint32_t>(recipients), stable_hash(sender), stable_hash(addressee)});
}

void Sessions::on_arrival(LegId leg, const service::Arrival& arrival, Decide decide) {
    Party* party = party_at(leg);
    const service::MediaVerdict verdict =
        party != nullptr ? judge(*party, arrival) : service::MediaVerdict{481};
    context_.counters.add(verdict.status == 200 ? Counter::media_messages : Counter::media_messages_refused);
    if (party == nullptr || verdict.status != 200) {
        return decide(verdict);
    }
    Session& session = *party->session;
    ++session.messages;
    // With nobody else to get it, the message is acknowledged only once it is on disk.
    if (session.is_complete && !session.owed.empty() && session.invitees.empty()) {
        store(session, later<bool>(session, [this, &session, decide = std::move(decide)](bool stored) {
                  decide({static_cast<std::uint16_t>(stored ? 200 : 413)});
                  if (!stored) {
                      withdraw(session);
                  }
                  session.is_complete = stored;
                  session.farewell = stored ? "" : reason_line(480, "transmission failed");
              }));
    } else {
        decide(verdict);
    }
    settle(session);
}

void Sessions::on_failure(LegId leg, service::MediaFailure failure) {
    using service::MediaFailure;
    Party* party = party_at(leg);
    if (party == nullptr) {
        return;
    }
    Session& session = *party->session;
    const std::string cause = failure == MediaFailure::out_of_reach ? "no MSRP connection or no progress"
                              : failure == MediaFailure::refused    ? "a SEND was refused"
                              : failure == MediaFailure::malformed  ? "malformed MSRP"
                                                                    : "the spool is full";
    // A client may close its connection just ahead of its BYE.
    const bool has_finished = session.is_complete && leg == session.caller;
    context_.counters.add(Counter::legs_media_failed, has_finished ? 0 : 1);
    const std::string reason =
        has_finished ? reason_line(200, "transmission succeeded") : reason_line(480, "transmission failed");
    note_farewell(*party, reason);
    // Only a client declines: another node refuses what it has no room for. Our own lack of room is nobody's
    // fault.
    const bool declines = failure == MediaFailure::refused && party->is_client();
    remove(*party,
           declines                           ? Fate::declined
           : failure == MediaFailure::no_room ? Fate::out_of_reach
                                              : Fate::interrupted,
           cause, reason);
    settle(session);
}

void Sessions::leave_media(const Party& party, Fate fate, std::string cause) {
    using Signallings = std::vector<std::string>;
    Session& session = *party.session;
    const bool is_recipient = session.is_one_way() && party.leg != session.caller;
    if (is_recipient && session.is_complete && party.state != Party::State::invited) {
        with_.msrp->leave(party.leg, later<Signallings>(session, [this, &session, user = party.user, fate,
                                                                  cause](const Signallings& unacknowledged) {
                              account(session, user, unacknowledged.empty() ? Fate::served : fate, cause);
                          }));
    } else if (!session.is_one_way() && session.messages != 0 && fate != Fate::served) {
        with_.msrp->leave(party.leg,
                          [this, user = party.user.text, cause](const Signallings& unacknowledged) {
                              for (const std::string& bytes : unacknowledged) {
                                  const Signal signal = signal_in(bytes).value_or(Signal{});
                                  with_.log.lost({signal.ids, signal.is_report}, user, cause);
                              }
                          });
    } else {
        with_.msrp->leave(party.leg, {});
        if (is_recipient) {
            account(session, party.user, fate, std::move(cause));
        }
    }
}

}  // namespace mcdatad::control
