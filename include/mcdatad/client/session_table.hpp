#pragma once

#include "mcdatad/client/file_receiver.hpp"
#include "mcdatad/client/session.hpp"

namespace mcdatad::client {

struct TableEvents {
    std::function<void(const SessionEvent&)> happened;
    std::function<Verdict(const Delivery&)> delivered;
    // False if it is not wanted now.
    std::function<bool(const Delivery& invitation)> invited;
    std::function<void(const Endpoint& source, std::string_view problem)> rejected;
};

// A listener's sessions. It answers invitations.
class SessionTable final : public AgentTask {
public:
    static constexpr std::size_t max_sessions = 256;

    // With no `files`, a file is left with the server. `shows_transfers` shows the start and the end of
    // one-way sessions too.
    SessionTable(UserAgent& agent, const SessionSettings& settings, TableEvents events, FileReceiver* files,
                 bool shows_transfers);

    // Starts a two-way session.
    void call(const Invitation& invitation);
    // Of that session, once it is over.
    const std::optional<SessionResult>& call_result() const { return call_result_; }

    // Null if it is over, or has never been.
    Session* find(std::uint32_t number);
    // The number of the first two-way session; 0 until there is one.
    std::uint32_t first_conversation() const { return first_conversation_; }

    bool is_empty() const { return sessions_.empty(); }
    // A transfer is under way, or something that we have said is unanswered.
    bool is_busy() const;
    void hang_up_transfers();
    void hang_up_all();
    // For those that have not ended in time.
    void drop_all(const std::string& why);

private:
    bool take(const Inbound& inbound) override;
    void run() override;
    Millis await(Waits& waits) const override;

    Session& add(Subservice service, const Delivery& about, const Inbound& invite);
    void answer(Session& session, Subservice service, const Delivery& about);
    void offer_file(Session& session, const Delivery& about, const OwnEnd& own, const sip::Sdp& offer,
                    const FarEnd& far);

    UserAgent& agent_;
    const SessionSettings& settings_;
    TableEvents events_;
    FileReceiver* files_;
    bool shows_transfers_;
    std::list<Session> sessions_;
    std::uint32_t first_conversation_ = 0;
    std::uint32_t own_call_ = 0;
    std::optional<SessionResult> call_result_;
};

}  // namespace mcdatad::client
