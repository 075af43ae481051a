#pragma once

#include "mcdatad/client/call.hpp"
#include "mcdatad/client/session_media.hpp"

namespace mcdatad::client {

// A session to start.
struct Invitation {
    Subservice service{};
    FileRoute route;
    std::string user = {};  // our MCData ID; only an SDS session needs it
    Alarm alarm = {};
    std::string signalling = {};  // a file's FD SIGNALLING PAYLOAD
};

// Throws std::invalid_argument for what could not be sent.
void check(const Invitation& invitation);

struct SessionResult {
    Answer answer;            // to our INVITE, with the warnings of its provisional responses too
    TransferResult transfer;  // of a two-way session, whether all that was asked of it was done
};

struct SessionEvents {
    std::function<void(const SessionEvent&)> happened = [](const SessionEvent&) {};
    std::function<Verdict(const Delivery&)> delivered = [](const Delivery&) { return Verdict{480}; };
    // Once, when the media has done its work or the session has ended without that.
    std::function<void(const TransferResult&)> concluded = [](const TransferResult&) {};
    bool shows_start_and_end = false;
};

// One MCData session: its call, its media, its emergency state (6.2.8) and its release (13.2).
class Session final : public AgentTask {
public:
    // Throws std::invalid_argument.
    Session(UserAgent& agent, const SessionSettings& settings, SessionEvents events,
            const Invitation& invitation, std::unique_ptr<SessionMedia> media);
    // `about` is what the INVITE says. One of `accept`, `ring` and `refuse` follows at once.
    Session(UserAgent& agent, const SessionSettings& settings, SessionEvents events, Subservice service,
            Delivery about, const Inbound& invite);

    void ring() { call_.ring(); }
    void refuse(std::uint16_t status) { call_.refuse(status); }
    void accept(std::unique_ptr<SessionMedia> media, const sip::Sdp& offer, const FarEnd& far);

    // These only while `has_room`. They throw std::invalid_argument for what the session cannot carry.
    void say(std::string_view line) { media_->say(line); }
    void report(const Report& report) { media_->report(report); }
    // `what` names the request in the event that brings its answer.
    void change(const Alarm& alarm, const std::string& what);
    void signal(const codec::CommunicationRelease& message, const std::string& what);

    void hang_up();
    void drop(const std::string& why);

    std::uint32_t number() const { return number_; }
    bool is_one_way() const { return traits_of(service_).is_one_way; }
    bool is_ringing() const { return call_.is_ringing(); }
    bool is_ending() const { return call_.ending().has_value(); }
    bool is_over() const { return has_closed_; }
    bool has_room() const { return call_.has_room() && media_->has_room(); }
    // All that we have asked or said has had its answer.
    bool is_settled() const { return call_.is_established() && call_.is_idle() && progress().total == 0; }
    Progress progress() const { return media_ ? media_->progress() : Progress{}; }
    SessionResult result() const { return {answer_, outcome()}; }

private:
    bool take(const Inbound& inbound) override { return call_.take(inbound); }
    void run() override;
    Millis await(Waits& waits) const override;

    Call::Events call_events();
    std::string sdp_of(const sip::Sdp& sdp) const;
    bool start_media(const FarEnd& far);
    void on_progress(const Answer& answer);
    void on_answer(const Answer& answer, const sip::Message* response);
    void on_media_result(const TransferResult& result);
    void close();
    TransferResult outcome() const;
    void show(SessionEvent event);
    // session_requests.cpp
    void ask(Call::Ask request, const std::string& what);
    std::uint16_t serve(const sip::Message& request);
    std::uint16_t serve_release(const Delivery& content);

    UserAgent& agent_;
    const SessionSettings& settings_;
    SessionEvents events_;
    std::uint32_t number_;
    Subservice service_;
    bool is_caller_;
    Delivery about_;  // its recipient is our user, and its caller is the other, whoever has called
    std::string client_id_;
    IpAddress address_;
    std::unique_ptr<SessionMedia> media_;
    Call call_;
    Answer answer_ = Answer::given_up();
    Millis leave_at_ = never;
    bool has_started_ = false;
    bool has_concluded_ = false;
    bool has_closed_ = false;
    bool was_refused_ = false;  // something that we asked or said
};

// Our address for the media of a session that we start.
OwnEnd own_end(const UserAgent& agent, const SessionSettings& settings);

// Empty unless the alarm declares something and the settings have a value for it.
std::string priority_line(const SessionSettings& settings, const Alarm& alarm);

}  // namespace mcdatad::client
