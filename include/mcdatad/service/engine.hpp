#pragma once

#include "mcdatad/base/page_array.hpp"
#include "mcdatad/base/rate_limit.hpp"
#include "mcdatad/service/aggregator.hpp"
#include "mcdatad/service/dispatcher.hpp"
#include "mcdatad/service/keeper.hpp"

namespace mcdatad::service {

// One worker's MCData server: SIP messages and the time go in, SIP messages come out on the wire, and what is
// for another core goes by post. It does no I/O of its own, and while serving never allocates.
class Engine {
public:
    Engine(const Node& node, Post& post, sip::Wire& wire, Counters& counters, Millis now);

    void receive(std::string_view text, const Peer& source, Millis now);
    // False if the mail is not the engine's.
    bool on_mail(const Mail& mail, Millis now);
    // Runs timers and sends a slice of what waits. True if there was something to do.
    bool poll(Millis now);

    // From now on new messages are refused.
    void begin_drain();
    bool idle() const;
    // Gives up what is in flight, as fast as the control core takes it. To be repeated until `idle`.
    void abandon();

    Keeper& keeper() { return keeper_; }

private:
    // What a MESSAGE turns out to be; its bodies are in `content_`.
    struct Reading {
        Fault fault = {};
        Role role = {};
        std::optional<classify::Class> kind = {};
    };

    void on_request(Fault fault, std::string_view text, const Peer& source);
    bool pass_to(unsigned core, std::string_view text, const Peer& source);
    bool is_urgent_invite(const Peer& source);
    void pass_to_control(std::string_view text, const Peer& source, bool is_urgent);
    void on_message(std::string_view text, const Peer& source);
    Reading read(const Peer& source);
    Answer run_procedure(const Reading& reading, Plan& plan);
    // Nothing if the request has gone to the control core, and will come back.
    std::optional<sip::Outcome> serve(const Reading& reading, std::string_view text, const Peer& source);
    sip::Outcome carry_out(Plan& plan, Role entry);
    sip::Outcome ask_to_hold(const Plan& plan);
    bool ask_to_release(const Plan& plan);
    sip::Outcome gather(const Plan& plan);
    bool send_aggregate(Content& aggregate);

    std::string_view ticket_for_errand(sip::Outcome if_stored, sip::Outcome if_not_stored);
    bool prepare_file_errand(Plan& plan);
    sip::Outcome ask_to_queue(const Plan& plan);
    void replay(std::string_view mail);
    bool consult(std::string_view text, const Peer& source);
    void on_consulted(std::string_view mail, const Peer& source);

    bool admits(const directory::User* sender);
    RateLimit::Bucket& bucket_of(const directory::User& sender);
    Ticket ticket() const { return {{key_, return_path_.to}, return_path_.echoed}; }
    sip::Outcome refused(Answer answer);
    sip::Outcome overloaded(Counter cause, Millis wait = 0);
    void refuse_malformed(Fault fault);
    void share_hop_health();
    void publish_levels();

    const Node& node_;
    Post& post_;
    Counters& counters_;
    Millis now_;
    bool draining_ = false;
    bool abandoning_ = false;
    Millis next_health_check_ = 0;
    std::optional<FileErrand::Facts> replay_result_;  // until the control core has room for it
    sip::HopHealth shared_health_ = sip::HopHealth().set();

    Transactions transactions_;
    Dispatcher dispatcher_;
    Keeper keeper_;
    Aggregator aggregator_;
    classify::Classifier classifier_;
    ContentReader content_reader_;
    std::optional<RateLimit> sender_limit_;
    PageArray<RateLimit::Bucket> sender_buckets_;

    // The message in hand.
    Scratch scratch_{6 * limits::message_bytes};
    sip::Message message_;
    sip::Request request_;
    sip::RequestKey key_;
    ReturnPath return_path_;
    Content content_;
    bool replaying_ = false;  // it has waited in the queue, and has had its answer
    bool has_consulted_ = false;
};

}  // namespace mcdatad::service
