#pragma once

#include <list>

#include "mcdatad/control/bodies.hpp"
#include "mcdatad/control/invite_answers.hpp"
#include "mcdatad/service/msrp_switch.hpp"
#include "mcdatad/sip/dialog.hpp"
#include "mcdatad/sip/session_timer.hpp"

namespace mcdatad::control {

using service::LegId;

// The legs of a back-to-back user agent: INVITE dialogs (RFC 3261 12 to 15) with their session timers
// (RFC 4028). It knows nothing of MCData, and never calls its owner from within one of the owner's calls.
class Dialogs {
public:
    static constexpr std::size_t max_requests_per_leg = 8;
    static constexpr unsigned max_glare_retries = 5;

    // How a leg has ended, other than by `end`.
    struct Ending {
        enum class Cause : std::uint8_t { refused, cancelled, bye, vanished };

        Cause cause{};
        std::uint16_t status = 0;               // of a refusal; 0 if no response came
        const sip::Message* message = nullptr;  // the refusal or the BYE
    };

    class Owner {
    public:
        virtual ~Owner() = default;

        // Both for our first INVITE. The 2xx has been acknowledged.
        virtual void on_progress(LegId leg, const sip::Message& response) = 0;
        virtual void on_answered(LegId leg, const sip::Message& response) = 0;
        // A 2xx of ours has had its ACK.
        virtual void on_acknowledged(LegId leg) = 0;
        // A re-INVITE, UPDATE or INFO that is in order.
        virtual void on_request(LegId leg, const Incoming& incoming, Respond respond) = 0;
        virtual void on_ended(LegId leg, const Ending& ending) = 0;
    };

    // What we say of ourselves in each INVITE of a leg.
    struct Face {
        std::string contact;  // the whole line
        std::string sdp;
    };
    struct Request {
        std::string method;
        std::string lines = {};
        std::vector<BodyPart> parts = {};  // an INVITE gets the leg's SDP in front
        bool is_urgent = false;
        bool retries = true;        // after 491
        Millis extra_patience = 0;  // for an INVITE's final response, beyond sessions.ring
        // It gets the final response, or 481 if the leg ends first.
        sip::ClientTransactions::Done done = {};
    };

    Dialogs(Context& context, InviteAnswers& invites, Owner& owner)
        : context_(context), invites_(invites), owner_(owner) {}

    // With those that are still ending.
    std::size_t size() const { return legs_.size(); }

    // The refusal of an INVITE that cannot start a dialog.
    std::optional<Reply> screen(const Incoming& incoming) const;
    // For one that has passed. It is answered through `reply`.
    LegId accept(const Incoming& incoming, Respond respond);
    void reply(LegId id, const Reply& reply);

    // An ID for `invite`, which a face may need to know first.
    LegId next_id() { return ++last_id_; }
    // False, with no leg made, if the request would be too large.
    bool invite(LegId id, std::string_view from, std::string_view to, std::uint8_t route, Face face,
                Request request);

    // These take a leg that has not ended.
    Face& face(LegId leg) { return legs_.at(leg).face; }
    std::uint8_t route(LegId leg) const { return legs_.at(leg).route; }
    // For a 2xx to the INVITE or UPDATE in hand.
    std::string timer_lines(LegId leg) const;
    // Sends it in its turn. False, with `done` not called, if too many wait or it is too large.
    bool send(LegId id, Request request);

    // By a refusal, CANCEL or BYE, whichever fits, as soon as that may be sent. `lines` go into a BYE. The
    // owner hears no more of the leg.
    void end(LegId id, std::string lines = {});

    // Any request with a To tag but ACK and CANCEL.
    void on_request(const Incoming& incoming, Respond respond);
    // A 2xx to an INVITE that has no transaction.
    void on_late_success(const sip::Message& response, const Peer& source);

    // True if it did anything.
    bool poll();

private:
    enum class State : std::uint8_t { invited, inviting, confirmed };

    struct Timer {
        std::uint32_t interval = 0;
        bool is_theirs = false;  // to refresh, as the 2xx says
        bool we_refresh = false;
    };
    struct Leg {
        LegId id = 0;
        State state{};
        std::uint8_t route = 0;
        sip::Dialog dialog;
        Face face = {};
        std::optional<std::string> farewell = {};  // once the owner has ended it
        bool takes_update = false;

        // The INVITE that we are serving
        Respond respond = {};      // until its final response
        std::uint32_t served = 0;  // its sequence number
        bool awaits_first_ack = false;
        Timer offered = {};

        // Our requests; the first is under way while `transaction` is set.
        std::list<Request> requests = {};
        sip::ClientTransactions::Id transaction = 0;
        unsigned retries = 0;
        Millis retry_at = 0;
        Millis patient_until = never;
        bool made_call_id = false;

        Timer timer = {};
        std::uint32_t least_interval = 0;
        Millis refresh_at = never;
        Millis expire_at = never;

        bool is_inviting() const { return transaction != 0 && requests.front().method == "INVITE"; }
    };

    std::optional<Reply> check_timer(const sip::TimerHeaders& asked) const;
    void negotiate(Leg& leg, const sip::Message& request) const;
    void start_timer(Leg& leg, Timer timer);
    void take_timer(Leg& leg, const sip::Message& success);

    void serve_invite(Leg& leg, const Incoming& incoming, Respond respond);
    void on_invite_event(LegId id, std::uint32_t sequence, InviteAnswers::Event event);
    void on_offer(Leg& leg, const Incoming& incoming, Respond respond);

    static bool fits(const Leg& leg, const Request& request);
    void transmit(Leg& leg);
    void on_response(Leg& leg, std::uint16_t status, const sip::Message* response);
    bool try_again(Leg& leg, std::uint16_t status, const sip::Message* response);
    void on_first_response(Leg& leg, std::uint16_t status, const sip::Message* response);
    void say_bye(sip::Dialog& dialog, std::uint8_t route, std::string_view lines);

    void wake(const Leg& leg) { agenda_.set_no_later(leg.id, context_.now.steady); }
    void attend(Leg& leg);
    void take_leave(Leg& leg);
    // Tells the owner, unless it has ended the leg itself.
    void lose(Leg& leg, const Ending& ending, std::string farewell = {});
    void remove(Leg& leg);

    Context& context_;
    InviteAnswers& invites_;
    Owner& owner_;
    std::unordered_map<LegId, Leg> legs_;
    std::unordered_map<std::string, Leg*> by_key_;
    Agenda<LegId> agenda_;
    LegId last_id_ = 0;
};

// A Reason line (RFC 3326). `text` has no quotation mark.
std::string reason_line(std::uint16_t cause, std::string_view text);

}  // namespace mcdatad::control
