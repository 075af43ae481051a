#pragma once

#include <deque>
#include <string>
#include <vector>

#include "channel.hpp"
#include "mcdatad/sip/multipart.hpp"
#include "request_writer.hpp"
#include "run_control.hpp"

namespace mcdatad::load {

struct CallTally {
    std::uint64_t started = 0;
    std::uint64_t completed = 0;
    std::uint64_t rejected = 0;  // by a failure response to the INVITE or the BYE
    unsigned first_rejection = 0;
    std::uint64_t lost = 0;
    std::uint64_t misdirected = 0;
    std::uint64_t faults = 0;
    Fault first_fault;
};

// One party's media, as the SDP has it.
struct MediaEnd {
    std::uint16_t own_port = 0;
    std::string own_path;
    std::uint16_t far_port = 0;
    std::string far_path;
};

// Plays the SIP core and both parties of one-to-one sessions. A call is complete when each party has had all
// its messages: INVITE, 200 and ACK, and unless the call is held, BYE and 200. Nothing is sent twice.
class Calls final : private Receiver {
public:
    enum class Kind : std::uint8_t { sds_session, ipconn };

    Calls(Channel& channel, const Roster& roster, Kind kind);

    // Returns once the server has answered OPTIONS, or throws std::runtime_error.
    void await_server(double seconds);

    // False if the channel is busy, or every user is calling already.
    bool start(bool hold);
    // Receives, answers and flushes. False if nothing came.
    bool poll();
    // Counts the calls that are under way as lost.
    void give_up();

    std::uint64_t under_way() const { return under_way_; }
    const CallTally& tally() const { return tally_; }
    // Of the held calls, each caller's and then its callee's.
    const std::vector<MediaEnd>& held() const { return held_; }

private:
    enum Event : std::uint8_t {
        invited = 1,
        answered = 2,
        acknowledged = 4,
        told_bye = 8,
        bye_answered = 16
    };

    // A user makes one at a time, so that the caller's name identifies it on a back-to-back agent's other
    // leg.
    struct Call {
        std::uint64_t id = 0;  // a serial number above the caller's number; 0 for none
        std::uint8_t awaited = 0;
        bool is_held = false;
        std::array<MediaEnd, 2> media;
    };

    void on_message(std::string_view text) override;
    void on_fault(Fault fault) override;
    void on_invite();
    void on_response();
    void note(Call& call, Event event);

    std::uint32_t callee_of(std::uint32_t caller) const;
    std::optional<std::uint32_t> caller_in_invite() const;
    Call* call_named(std::string_view text);
    std::string name_of(const Call& call) const;
    std::string offer_or_answer(Call& call, bool is_answer) const;
    void read_sdp(MediaEnd& end);
    std::string request_head(const Call& call, std::string_view method, std::string_view uri,
                             std::string_view to, char branch) const;
    void respond(std::string_view status, std::string_view tag = {}, const std::string& sdp = {});
    void send(std::string message);

    Channel& channel_;
    const Roster& roster_;
    Kind kind_;
    RunMark mark_ = random_mark();
    std::string own_;
    std::string service_lines_;
    std::vector<Call> calls_;  // by caller
    std::uint32_t next_caller_ = 0;
    std::uint64_t under_way_ = 0;
    std::deque<std::string> unsent_;
    std::vector<MediaEnd> held_;
    CallTally tally_;
    bool server_up_ = false;

    Scratch scratch_{2 * limits::message_bytes};
    sip::Message message_;
    sip::Parts parts_;
};

}  // namespace mcdatad::load
