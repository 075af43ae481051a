#pragma once

#include "mcdatad/codec/release_messages.hpp"
#include "mcdatad/control/alarms.hpp"
#include "mcdatad/control/invitation_queue.hpp"
#include "mcdatad/control/session.hpp"

namespace mcdatad::control {

// INVITE sessions of every subservice and in every role. A session joins a caller's leg to those of its
// invitees. The controlling function anchors their media; a lone participating function mostly lets it by.
class Sessions final : public service::MediaEvents, private Dialogs::Owner {
public:
    static constexpr std::size_t max_one_way_messages = 64;
    static constexpr std::size_t max_remembered_senders = 256;  // in a group's SDS session

    struct Surroundings {
        Journal& journal;
        Alarms& alarms;
        InviteAnswers& invites;
        LossLog& log;
        service::MsrpSwitch* msrp;  // may be null, like the next
        service::RelayPlane* relay;
        // Tells the workers of a message on which reports may come.
        std::function<void(const service::Correlation&)> correlate;
    };

    Sessions(Context& context, Surroundings surroundings);

    // An INVITE with no To tag. `content` is that of `incoming`, and `text` the whole request.
    void on_invite(service::Role role, const Incoming& incoming, service::Content& content,
                   std::string_view text, Respond respond);
    Dialogs& dialogs() { return dialogs_; }
    Parcels& parcels() { return parcels_; }
    // Ends the legs that a user may no longer have.
    void on_user(const std::string& user_key);

    // True if it did anything.
    bool poll();
    // From now on no session starts.
    void drain();
    // Whether a message or file is still on its way to someone.
    bool is_transferring() const;
    // Ends every session, and stores what has not been delivered.
    void stop();
    bool has_legs() const { return dialogs_.size() != 0; }
    bool idle() const { return sessions_.empty(); }

    void on_arrival(LegId leg, const service::Arrival& arrival, Decide decide) override;
    void on_failure(LegId leg, service::MediaFailure failure) override;

private:
    using Phase = Session::Release::Phase;

    static constexpr std::uint16_t released = 487;  // as the cause in a Reason

    struct Usage {
        std::size_t sessions = 0;
        std::size_t legs = 0;
    };
    // An INVITE that has passed its procedures.
    struct Admission {
        service::SessionPlan plan;
        Envelope envelope;
        std::vector<Invitee> invitees;
        Demand demand;
    };

    // session_setup.cpp
    std::optional<Reply> admit(service::Role role, service::Content& content, Admission& admission);
    bool has_room(const Demand& demand) const;
    void resume(const InvitationQueue::Entry& entry, service::Content* content);
    void start(LegId caller, service::Role role, service::Content& content, Admission admission);
    bool offer_parcel(const std::string& key, const ParcelRecord& parcel, const Identity& user);
    Session& add_session(service::Role entry, Envelope envelope, const Demand& demand);
    Party& add_party(Session& session, LegId leg, Identity user, std::string public_key);
    void invite(Session& session, const Invitee& invitee, std::string_view sdp);
    std::string contact_of(const Session& session, std::uint8_t route, bool is_focus) const;
    void on_progress(LegId leg, const sip::Message& response) override;
    void on_answered(LegId leg, const sip::Message& response) override;
    void withdraw_siblings(const Party& party);
    static Session::Acceptance acceptance_in(const Session& session, const sip::Message& response);
    void note_failure(Party& party, Reply failure);
    void answer_caller(Session& session);
    Reply success(Party& party, const Session::Acceptance& acceptance, bool with_sdp = true);

    // sessions.cpp
    Party* party_at(LegId leg);
    static std::vector<LegId> legs_of(const Session& session);
    std::vector<Party*> joined_others(const Party& party);
    // For a call-back: it runs `work` on the session, which lasts until then, and then settles it.
    template <typename... Results, typename Work>
    std::function<void(Results...)> later(Session& session, Work work) {
        ++session.calls_outstanding;
        return [this, &session, work = std::move(work)](Results... results) {
            work(std::move(results)...);
            --session.calls_outstanding;
            settle(session);
        };
    }
    void on_ended(LegId leg, const Dialogs::Ending& ending) override;
    static void note_farewell(const Party& party, std::string lines);
    void remove(Party& party, Fate fate, std::string cause, std::string farewell = {});
    void dismiss(Party& party, const std::string& farewell);
    void end(Session& session, Fate fate, std::uint16_t cause, std::string_view text);
    // Does what follows from the session's state, and may destroy it.
    void settle(Session& session);
    void settle_one_way(Session& session);
    void dismiss_all(Session& session);
    static bool has_too_few(const Session& session);
    void close(Session& session);

    // session_media.cpp
    std::string open_media(Party& party, std::uint8_t route);
    static std::string describe(const Party& party);
    bool take_answer(Party& party, std::string_view sdp);
    std::optional<service::Stream> offered_stream(const Party& party, std::string_view sdp) const;
    void connect_media(Party& party);
    bool may_send(const Party& party, std::uint64_t size) const;
    std::uint64_t size_limit(const Party& party) const;
    service::MediaVerdict judge(Party& party, const service::Arrival& arrival);
    void correlate(const Envelope& envelope, std::string_view sender, std::string_view addressee,
                   std::size_t recipients) const;
    void expect_reports(const Party& party);
    void leave_media(const Party& party, Fate fate, std::string cause);

    // session_storage.cpp
    void account(Session& session, const Identity& user, Fate fate, std::string cause);
    void store(Session& session, std::function<void(bool)> done);
    bool claim_for_owed(Session& session);
    void withdraw(Session& session);
    void log_losses(const Session& session);

    // session_changes.cpp
    void on_request(LegId leg, const Incoming& incoming, Respond respond) override;
    void on_acknowledged(LegId leg) override;
    void declare(Session& session, service::Content& content);
    void change_emergency(Party& party, const service::Content& content, Respond respond);
    void tell_group(const service::Claimant& claimant, const std::vector<Party*>& others,
                    const Alarms::Notice& notice, service::EmergencyState state);
    Dialogs::Request change_request(const Party& to, const Alarms::Notice& notice,
                                    service::EmergencyState state) const;
    void relay_change(Party& party, const service::Content& content, const sip::Part* new_sdp,
                      Respond respond);
    void pass_change(Party& party, const std::vector<Party*>& others, Dialogs::Request request,
                     const Respond& respond);
    service::Claimant caller_of(const Session& session) const;
    service::Claimant claimant_of(const Party& party) const;

    // session_release.cpp
    void on_info(Party& party, const Incoming& incoming, const Respond& respond);
    void relay_info(const std::vector<Party*>& others, const Incoming& incoming, const Respond& respond);
    bool on_release_message(Party& party, const codec::CommunicationRelease& message);
    void start_time_limit(Session& session);
    void on_deadline(Session& session);
    void give_notice(Session& session, Phase phase, const codec::CommunicationRelease& message);
    void decide_extension(Session& session, bool grants);
    void release(Session& session);

    Context& context_;
    Surroundings with_;
    Dialogs dialogs_;
    Parcels parcels_;
    InvitationQueue queue_;
    std::unordered_map<RoomId, Session> sessions_;
    std::unordered_map<LegId, Party> parties_;
    std::set<std::pair<std::string, LegId>> legs_by_user_;
    std::unordered_map<std::string, Usage> usage_;  // by the caller
    Agenda<Session*> deadlines_;
    RoomId last_id_ = 0;
    bool is_draining_ = false;
};

}  // namespace mcdatad::control
