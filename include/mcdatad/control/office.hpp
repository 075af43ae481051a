#pragma once

#include "mcdatad/base/mailbox.hpp"
#include "mcdatad/control/affiliation.hpp"
#include "mcdatad/control/alerts.hpp"
#include "mcdatad/control/answers.hpp"
#include "mcdatad/control/attic.hpp"
#include "mcdatad/control/authorisation.hpp"
#include "mcdatad/control/file_service.hpp"
#include "mcdatad/control/sessions.hpp"
#include "mcdatad/control/uplinks.hpp"

namespace mcdatad::control {

// The control core's MCData server: everything that changes users or needs the store. Like service::Engine it
// does no I/O of its own, and is given the time.
class Office final : private store::Feed {
public:
    // Requests that wait their turn, so that a storm of log-ons does not keep the mail waiting.
    static constexpr std::size_t max_waiting_requests = 4096;
    static constexpr std::size_t max_waiting_bytes = std::size_t{16} << 20U;
    static constexpr std::size_t max_urgent_requests = 1024;  // which go first

    struct Surroundings {
        const Settings& settings;
        const service::Node& node;
        directory::Directory& directory;
        const identity::TokenVerifier& verifier;
        store::Store& store;
        Exchange& exchange;
        sip::Wire& wire;
        Counters& counters;
        Warn warn;
        service::FileVault* vault = nullptr;  // null if there is no media storage function
        service::MsrpSwitch* msrp = nullptr;  // null if there is no way to carry TCP
        service::RelayPlane* relay = nullptr;
    };

    // Loads the store, or throws.
    Office(const Surroundings& surroundings, Instant now);

    // False if the mail is not the office's.
    bool on_mail(const Mail& mail, unsigned worker, Instant now);
    // True if there was something to do.
    bool poll(Instant now);

    // From now on no session starts.
    void drain() { sessions_.drain(); }
    bool is_transferring() const { return sessions_.is_transferring(); }
    // From now on requests are refused, and nothing new is sent but what ends the sessions.
    void stop_serving();
    // Whether every request has had its answer and the store has all that it will take.
    bool idle() const;
    Attic& attic() { return attic_; }
    // Logs what is lost with the process.
    void close();
    service::FileDesk& file_desk() { return files_; }
    service::MediaEvents& media_events() { return sessions_; }

private:
    struct Waiting {
        std::string text;
        Peer source;
    };

    void on_change(const store::Change& change, bool own) override;
    void on_user(const UserRecord& record);
    void on_sip(std::string_view text, const Peer& source, bool is_urgent);
    bool serve_waiting();
    void on_request(std::string_view text, const Peer& source, bool may_serve, bool is_urgent);
    void serve(std::string_view text, const Peer& source, std::string_view tag, Respond respond);
    void serve_call(std::optional<service::Role> role, const Incoming& incoming, std::string_view text,
                    Respond respond);
    void correlate(const service::Correlation& record);
    void serve_event(const Incoming& incoming, Respond respond);
    void on_file_errand(const Mail& mail, unsigned worker);
    Redelivery::Conclude conclusion_for(std::string_view ticket, unsigned worker);
    void post_replies();

    Exchange& exchange_;
    sip::ClientTransactions requests_;
    Context context_;
    Answers answers_;
    Registry registry_;
    Subscriptions subscriptions_;
    Uplinks uplinks_;
    Redelivery redelivery_;
    Authorisation authorisation_;
    Affiliations affiliations_;
    Attic attic_;
    FileService files_;
    Journal journal_;  // of emergencies and stored messages
    InviteAnswers invites_;
    Alarms alarms_;
    Alerts alerts_;
    Sessions sessions_;

    bool serving_ = true;
    Millis next_reclaim_ = 0;
    Millis farewells_until_ = 0;  // how long a stop waits for its BYEs to leave
    std::deque<Waiting> urgent_;
    std::deque<Waiting> waiting_;
    std::size_t waiting_bytes_ = 0;
    struct Letter {
        MailKind kind;
        Peer peer;
        std::string bytes;
    };
    // For each worker, the answers to its errands. They wait here while its mailbox is full.
    std::vector<std::deque<Letter>> replies_;

    // The request in hand.
    Scratch scratch_{2 * limits::message_bytes};
    sip::Message message_;
    sip::Request request_;
    service::ContentReader content_reader_;
    service::Content content_;
};

}  // namespace mcdatad::control
