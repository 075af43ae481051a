#pragma once

#include <optional>
#include <string>
#include <vector>

#include "mcdatad/control/bodies.hpp"
#include "mcdatad/directory/identity.hpp"
#include "mcdatad/service/message_ids.hpp"
#include "mcdatad/service/msrp_switch.hpp"
#include "mcdatad/service/subservice.hpp"
#include "mcdatad/sip/dialog.hpp"

// What the control core stores, each as a CBOR map. Times are milliseconds since 1970, and the values of the
// enumerations are part of the format.
namespace mcdatad::control {

struct Affiliation {
    // Only a group that another node controls has the first and the last.
    enum class Status : std::uint8_t { affiliating = 1, affiliated = 2, deaffiliating = 3 };

    directory::Identity group;
    Status status = Status::affiliated;

    bool is_wanted() const { return status != Status::deaffiliating; }
};

struct Client {
    enum class Kind : std::uint8_t {
        authorised = 1,  // by a token
        permanent = 2,   // it rests on a binding in subscribers.csv, and adds to it
        reported = 3,    // by another node's participating function
    };

    Kind kind{};
    std::string id;
    directory::Identity public_identity = {};  // empty if reported
    std::string entity_tag = {};               // of its settings
    std::string contact = {};                  // the URI that it registered, if it came by REGISTER
    Millis expires = 0;                        // only if authorised, like the next
    Millis token_expires = 0;
    std::vector<Affiliation> affiliations = {};
    Millis bound_at = 0;  // when its user came to this public user identity

    Affiliation* affiliation(std::string_view group_key);
    const Affiliation* affiliation(std::string_view group_key) const;
};

struct UserRecord {
    directory::Identity id;
    std::optional<std::uint8_t> profile_index = {};
    std::vector<Client> clients = {};
    // Groups whose remote controlling function has, or may still have, an affiliation of this user.
    std::vector<directory::Identity> far_groups = {};

    // The client with this ID that is not reported, or null.
    Client* own_client(std::string_view client_id);
    bool empty() const { return !profile_index && clients.empty() && far_groups.empty(); }
};

struct SubscriptionRecord {
    sip::Dialog dialog = {};  // as stored, its local_sequence is the last that may have been used
    std::string event = {};   // the header's value
    directory::Identity user;
    directory::Identity group = {};    // empty unless a participating function subscribes
    std::string subscriber = {};       // otherwise the URI keys of the subscribing user
    std::string public_identity = {};  // and of the identity that was asserted
    std::string tuple_id = {};         // a client's filter; may be empty
    std::string source = {};           // the IP address that the SUBSCRIBE came from
};

struct OriginalRecord {
    service::MessageIds ids;
    bool is_report = false;
    bool labelled = false;   // the recipient's MCData ID goes into the template's gap
    std::string packed;      // a sip::Template
    bool is_notice = false;  // the server's own, about the file with these IDs; then `is_report` holds too
    bool is_urgent = false;  // a notice of an emergency, whose IDs mean nothing
};

struct HeldRecord {
    directory::Identity user;
    std::string
        address;  // the key of a public user identity; empty for the user's remote terminating function
    std::string digest;  // the key of its original
    Millis since = 0;
    Millis not_before = 0;           // TDP1; 0 unless the user has reported UNDELIVERED
    std::uint32_t redeliveries = 0;  // after such reports
    bool delivered = false;          // and kept a while, in case it is reported UNDELIVERED again
};

struct FileRecord {
    directory::Identity uploader;
    std::uint64_t size = 0;
    Millis uploaded = 0;
};

struct RosterRecord {
    std::vector<std::string> users;
};

struct DistributionRecord {
    enum class Phase : std::uint8_t {
        running = 0,
        warned = 1,   // the sender has had notice of its release
        refused = 2,  // and been refused an extension
    };

    directory::Identity sender;
    directory::Identity target = {};  // if one-to-one
    directory::Identity group = {};   // otherwise, like the next
    std::string roster_key = {};
    std::string signalling = {};  // its FD SIGNALLING PAYLOAD, as the recipients got it
    Millis expires = 0;           // TDC2
    Millis deadline = 0;          // of its phase; 0 for none
    Phase phase = Phase::running;
    std::uint32_t extensions = 0;
    std::string awaited_notice = {};  // the digest of one whose 200 brings the deadline forward
};

struct DeferralRecord {
    std::string group;
    std::string signalling;
    Millis since = 0;
    Millis expires = 0;
};

struct QueuedRecord {
    service::MessageIds ids;
    std::string sender;
    std::string request;  // without its first line
    Millis since = 0;
};

struct EmergencyRecord {
    enum class Kind : std::uint8_t { alert = 1, emergency = 2, imminent_peril = 3 };

    Kind kind{};
    directory::Identity user;
    directory::Identity scope;  // a group, or the other user
    bool in_group = false;
    std::string location = {};  // the body that came with an alert
    Millis since = 0;
};

// What all invitations to a session have in common.
struct Envelope {
    service::Subservice service{};
    bool is_controlled = false;  // by this node
    directory::Identity sender = {};
    directory::Identity group = {};
    std::string asserted = {};  // the identity that the classic dialect passes on
    std::string lines = {};
    std::string info = {};  // the mcdata-info body
    std::vector<BodyPart> parts = {};
    service::MessageIds ids = {};  // of its latest message
};

struct ParcelRecord {
    Envelope envelope;
    std::string sdp;  // the medium that the sender offered
    bool is_tls = false;
    bool wants_report = false;
    std::vector<service::SpooledMessage> messages;
};

struct ClaimRecord {
    std::string parcel;
    directory::Identity user;
    Millis since = 0;
    std::uint32_t interruptions = 0;  // deliveries that began and failed
};

template <typename Record>
std::string encode(const Record& record);
// Throws if `bytes` are no such record.
template <typename Record>
Record decode(std::string_view bytes);

}  // namespace mcdatad::control
