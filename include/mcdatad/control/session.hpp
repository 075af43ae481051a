#pragma once

#include <map>
#include <set>

#include "mcdatad/control/envelope.hpp"
#include "mcdatad/control/invitation_queue.hpp"
#include "mcdatad/control/parcels.hpp"
#include "mcdatad/service/relay_plane.hpp"

// The state of one MCData communication, which Sessions keeps.
namespace mcdatad::control {

using service::RoomId;

struct Session;

// The far end of one leg: a client, or another node's function.
struct Party {
    enum class State : std::uint8_t { invited, joined, leaving };

    Session* session = nullptr;
    LegId leg = 0;
    Identity user;           // for a controlling function that we have invited, empty
    std::string public_key;  // of a client that this node serves
    State state = State::invited;
    std::uint8_t local = 0;  // where media is anchored, like the next two: which of our addresses it has
    service::OwnEnd own = {};
    service::Stream stream = {};
    service::Indications correction = {};  // to be sent after its ACK (6.3.7.1.10)

    bool is_client() const { return !public_key.empty(); }
};

struct Session {
    // What has come of the invitations to one user.
    struct Recipient {
        Identity user;
        std::uint32_t legs = 0;  // whose fate is still open
        Fate fate = Fate::out_of_reach;
        std::string cause = {};
        bool is_stored_for = false;
    };
    // What the 200 to the caller takes from an invitee's.
    struct Acceptance {
        std::string warnings = {};
        std::string identity = {};  // whole header lines, like the last
        std::vector<BodyPart> parts = {};
    };
    // 13.2.4 and 13.2.6
    struct Release {
        enum class Phase : std::uint8_t { running, warned, deciding, refused };

        Phase phase = Phase::running;
        Millis limit = never;  // how long it may last, and so may each extension
        Millis limit_at = never;
        std::uint32_t extensions = 0;
        LegId asked_by = 0;  // the authorised user, if the notice is not our own
    };

    RoomId id = 0;
    service::Role entry{};
    Envelope envelope;
    std::string name = unique_token();  // the user part of its session identity
    LegId caller = 0;                   // 0 once it has left, and for a stored message
    std::set<LegId> invitees = {};
    std::size_t joined = 0;  // of the invitees
    Demand demand = {};
    std::string scope = {};     // the URI key of its group or its called user
    std::string priority = {};  // the Resource-Priority line
    bool is_urgent = false;     // its invitations

    // Set-up
    bool has_rung = false;
    bool is_answered = false;
    bool awaits_store = false;  // for the emergency state
    bool briefs_absentees = false;
    std::optional<Acceptance> acceptance = {};
    std::optional<Reply> failure = {};

    // Media
    bool anchors = false;
    sip::Sdp offer = {};
    std::size_t medium = 0;
    bool is_tls = false;
    std::optional<service::RelayPlane::Tunnel> tunnel = {};
    std::uint64_t messages = 0;                                       // that have been passed
    std::vector<std::pair<service::MessageIds, LegId>> senders = {};  // of the latest that asked for a report

    // One-way sessions
    bool is_complete = false;
    bool wants_report = false;
    std::map<std::string, Recipient> recipients = {};
    std::vector<std::string> owed = {};  // those for whom it has yet to be stored
    std::string parcel = {};
    bool is_redelivery = false;
    bool is_storing = false;
    bool is_withdrawn = false;

    Release release = {};
    bool is_changing = false;             // a re-INVITE is on its way through
    bool is_ending = false;               // those in it have been told to leave
    std::string farewell = {};            // lines for the BYEs that end it
    std::uint32_t calls_outstanding = 0;  // that will bring word of it

    bool controls() const { return envelope.is_controlled && !is_redelivery; }
    bool is_one_way() const { return traits_of(envelope.service).is_one_way; }
    bool is_fd() const { return envelope.service == service::Subservice::fd; }
    bool in_group() const { return !envelope.group.key.empty(); }
    bool uses_msrp() const { return anchors && !tunnel; }
};

}  // namespace mcdatad::control
