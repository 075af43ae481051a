#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "mcdatad/base/address.hpp"

// The two halves of the MSRP media plane (TS 24.582 6.3 and 7.3): the control core decides who takes part and
// what may be sent, and the switch moves the bytes. All calls and call-backs are on the control core's
// thread, and no call-back is made at once. Numbers are never used again, and one that has ended is ignored.
namespace mcdatad::service {

using RoomId = std::uint64_t;  // a session's media
using LegId = std::uint64_t;   // never 0

// A whole message in the spool.
struct SpooledMessage {
    std::string name;
    std::string content_type;
    std::uint64_t size = 0;
};

// What the switch found in a message whose last chunk has come.
struct Arrival {
    bool is_file = false;            // it has file content, alone or as a part
    std::uint64_t payload_size = 0;  // what the size limits of 11.1 measure
    std::string signalling = {};     // its signalling body, if it has one
};

struct MediaVerdict {
    std::uint16_t status = 200;  // for the last chunk; with any other, nobody gets the message whole
    LegId only_to = 0;           // in a two-way room; 0 for all other users
};

enum class MediaFailure : std::uint8_t {
    out_of_reach,  // no connection, a lost one, or no progress
    refused,       // the far end answered a SEND with an error
    malformed,
    no_room,  // in the spool
};

class MediaEvents {
public:
    using Decide = std::function<void(MediaVerdict)>;

    virtual ~MediaEvents() = default;

    // The last chunk is neither answered nor passed on until `decide` is called, which must happen once.
    virtual void on_arrival(LegId leg, const Arrival& arrival, Decide decide) = 0;
    // The leg carries nothing more, but keeps its claim on its messages until `leave`.
    virtual void on_failure(LegId leg, MediaFailure failure) = 0;
};

class MsrpSwitch {
public:
    struct Room {
        // Then one leg sends, and the room keeps every whole message until it is closed.
        bool is_one_way = true;
        bool is_for_files = false;
        std::vector<SpooledMessage> stored = {};  // as if they had been sent
    };
    struct Leg {
        std::string own_uri;  // its session-id is unguessable, and binds a connection to the leg
        std::string user;     // nothing goes to another leg of the sender's user
        bool sends = false;
        bool receives = false;
        // Of one message's payload, and of all file content together. What passes it by more than any framing
        // could explain is refused without waiting for the end.
        std::uint64_t max_size = UINT64_MAX;
    };
    struct FarEnd {
        std::string path;  // as in SDP
        bool is_tls = false;
        std::optional<Endpoint> connect_to = {};  // nothing if the far end connects to us
        IpAddress own_address = {};               // to connect from
    };
    // Nothing if they could not be stored.
    using Kept = std::function<void(std::optional<std::vector<SpooledMessage>>)>;

    virtual ~MsrpSwitch() = default;

    // Where we listen; nothing if we do not.
    virtual std::optional<std::uint16_t> port(bool is_tls) const = 0;
    // Whether the spool could take this many more bytes, as far as is known now.
    virtual bool has_room(std::uint64_t bytes) const = 0;

    virtual void open(RoomId room, Room rules) = 0;
    // From now on, all that others send is kept for the leg, however late it connects. Its far end may
    // connect before `connect` is called.
    virtual void join(RoomId room, LegId leg, Leg rules) = 0;
    virtual void connect(LegId leg, FarEnd far_end) = 0;
    // Calls `done` once the leg has acknowledged all that is for it, which may be nothing. A failure or
    // `leave` comes in its place.
    virtual void drain(LegId leg, std::function<void()> done) = 0;
    // What the leg was sending is aborted. `done` may be empty; it gets the signalling of each whole message
    // that the leg had not acknowledged, empty for one that has none.
    virtual void leave(LegId leg, std::function<void(std::vector<std::string>)> done) = 0;
    // Every leg has left.
    virtual void close(RoomId room) = 0;

    // Makes a one-way room's whole messages, and one that awaits its verdict, outlast the room and a crash.
    // They come in the order of their arrivals. It takes effect before a `close` that follows it.
    virtual void keep(RoomId room, Kept done) = 0;
    // Undoes `keep` for one message. A room that uses it is not disturbed.
    virtual void erase(const std::string& name) = 0;
    // The names of kept messages. Only at start-up, since it waits for the disk.
    virtual std::vector<std::string> list() = 0;
};

}  // namespace mcdatad::service
