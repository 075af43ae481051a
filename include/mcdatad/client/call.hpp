#pragma once

#include <deque>

#include "mcdatad/client/user_agent.hpp"
#include "mcdatad/sip/dialog.hpp"

namespace mcdatad::client {

struct CallSettings {
    Endpoint next_hop;
    Timers timers;
    std::string contact;            // the whole header line
    std::uint32_t interval = 1800;  // of the session timer, in seconds
    Millis ring = 180'000;          // for the final response to an INVITE that has had a provisional one
};

// A Reason header field (RFC 3326).
struct Reason {
    std::uint16_t cause = 0;  // 0 for none
    std::string text = {};
    std::string_view protocol = "SIP";

    static Reason in(const sip::Message& message);
};

// One INVITE dialog, from either end: its transactions, its session timer (RFC 4028) and its ending. It knows
// nothing of MCData or of media. Requests leave only from `run_timers`, one at a time.
class Call {
public:
    static constexpr std::size_t max_waiting_requests = 16;
    static constexpr unsigned max_retries = 4;  // of one request, after 422 or 491

    // The response is null if none came.
    using Done = std::function<void(const Answer&, const sip::Message* response)>;
    // An INVITE gets our SDP as its first body.
    struct Ask {
        std::string method;
        std::string lines = {};
        std::vector<Body> bodies = {};
        Done done = {};
    };
    struct Events {
        std::function<void(const Answer&)> progress;  // of the first INVITE
        // Gives the status for a re-INVITE, an UPDATE or an INFO.
        std::function<std::uint16_t(const sip::Message&)> serve;
    };
    struct Ending {
        enum class By : std::uint8_t { us, them, loss };

        By by;
        Reason reason;
    };

    // Calls. `invite` has no body, since that is in `ask`.
    Call(Channel& channel, CallSettings settings, Events events, const Request& invite, Ask ask,
         std::string sdp);
    // Is called. One of `accept`, `ring` and `refuse` follows at once.
    Call(Channel& channel, CallSettings settings, Events events, const Inbound& invite);

    void ring();
    void accept(std::string sdp);
    void refuse(std::uint16_t status);
    // Only while `has_room`.
    void ask(Ask request) { waiting_.push_back(std::move(request)); }
    // By CANCEL, BYE or a refusal, as the state requires.
    void hang_up(Reason reason);
    // Ends it with nothing more sent.
    void drop(const std::string& why);

    // False if it belongs to no transaction or dialog of this call.
    bool take(const Inbound& inbound);
    void run_timers();
    Millis next_timer() const;

    bool is_ringing() const { return state_ == State::invited; }
    bool is_established() const { return state_ == State::confirmed && !awaits_first_ack_ && !ending_; }
    bool has_room() const { return is_established() && waiting_.size() < max_waiting_requests; }
    bool is_idle() const { return waiting_.empty(); }
    bool is_over() const { return state_ == State::over; }
    // Known from when it begins to end.
    const std::optional<Ending>& ending() const { return ending_; }

private:
    enum class State : std::uint8_t { inviting, invited, refused, confirmed, leaving, over };

    // What answers a message again when it comes again.
    struct Repeat {
        std::uint32_t sequence;
        std::string method;
        std::string text;
    };
    // A request of the far end's.
    struct Served {
        std::uint32_t sequence;
        std::string method;
        std::string echoed;  // the header lines that every response has
        Endpoint to;
    };
    struct Unacknowledged {
        std::uint32_t sequence;
        Endpoint to;
        std::string text;
        Millis interval;
        Millis repeat_at;
        Millis give_up_at;
    };

    // call.cpp
    void begin_ending(Ending::By by, Reason reason);
    void finish();
    void start_timer(bool we_refresh);
    static void remember(std::deque<Repeat>& repeats, Repeat repeat);
    // call_requests.cpp
    bool may_transmit() const;
    bool may_cancel() const;
    bool may_say_bye() const;
    void run_requests(Millis now);
    void transmit();
    void say_bye();
    bool take_response(const sip::Message& response);
    void acknowledge(const sip::Message& response);
    bool try_again(const sip::Message& response);
    void take_timer(const sip::Message& success);
    void conclude(const Answer& answer, const sip::Message* response);
    // call_answers.cpp
    Served served_of(const Inbound& inbound) const;
    bool take_request(const Inbound& inbound);
    void take_new_request(const Inbound& inbound);
    void take_ack(std::uint32_t sequence);
    void take_cancel(const Inbound& inbound);
    void take_offer(const Inbound& inbound);
    bool screen(const Served& served, const sip::Message& request);
    void negotiate(const sip::Message& request);
    void grant(const Served& served, bool with_sdp);
    void respond(const Served& served, std::uint16_t status, const std::string& lines = {},
                 std::string_view body = {});
    void reply(const Endpoint& to, std::string_view text);
    void repeat_answer(Millis now);

    Channel& channel_;
    CallSettings settings_;
    Events events_;
    State state_;
    bool is_caller_;
    std::uint64_t tag_ = random_key()[0] >> 16U;  // of 12 digits, as responses write it
    sip::Dialog dialog_;
    std::string sdp_;
    std::optional<Ending> ending_;

    std::deque<Ask> waiting_;  // the first has the transaction, if there is one
    std::optional<ClientTransaction> transaction_;
    std::optional<ClientTransaction> cancel_;
    std::deque<Repeat> acks_;
    Millis retry_at_ = 0;
    Millis patient_until_ = never;
    unsigned retries_ = 0;
    bool has_cancelled_ = false;

    std::optional<Served> invite_;  // the first, until it has its final response
    std::optional<Unacknowledged> unacknowledged_;
    std::deque<Repeat> responses_;
    bool awaits_first_ack_ = false;

    std::uint32_t least_interval_ = 0;
    bool we_refresh_ = true;
    bool peer_has_timer_ = false;
    bool peer_takes_update_ = false;
    Millis refresh_at_ = never;
    Millis expire_at_ = never;
};

// RFC 6086
inline constexpr std::string_view release_package = "g.3gpp.mcdata-com-release";
inline constexpr std::string_view state_package = "g.3gpp.mcdata-info";

// What an INVITE, an UPDATE and their 2xx say that we can do.
std::string capability_lines();

}  // namespace mcdatad::client
