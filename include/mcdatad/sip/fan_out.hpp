#pragma once

#include <cstdint>
#include <string_view>

#include "mcdatad/base/slot_lists.hpp"
#include "mcdatad/base/timer_wheel.hpp"
#include "mcdatad/sip/message.hpp"
#include "mcdatad/sip/outbox.hpp"

namespace mcdatad::sip {

// A copy that has ended without a 2xx.
struct Failure {
    Template message;
    std::string_view note;  // as given with the message
    const Target& target;
    std::uint16_t status;     // 0 if no response came
    const Message* response;  // null too if the failure has had to wait
    bool settles;             // the message was awaited, and this was its last hope
    bool is_held_beyond;      // the response says that its sender will try again itself
    bool is_for_load;         // the response is a 500 with Retry-After
    Millis age;               // since the message was accepted
};

class DeliveryObserver {
public:
    virtual ~DeliveryObserver() = default;
    // False to be told again later; the copy keeps its room until then.
    virtual bool undelivered(const Failure& failure) = 0;
    // At the first 2xx for an awaited message.
    virtual void settled(std::string_view note, const Message& response) = 0;
    // Asked before a copy that has waited is sent, or sent again. If true, it fails with 480.
    virtual bool is_misaddressed(std::string_view /*note*/, const Target& /*target*/) { return false; }
};

// Sends each accepted message to its recipients, paced by the next hop's window, and runs a non-INVITE client
// transaction (RFC 3261 17.1.2) for every copy.
class FanOut {
public:
    FanOut(const Settings& settings, Seat seat, Wire& wire, DeliveryObserver& observer, Counters& counters,
           Millis now);

    // True while nothing more should be accepted, whatever its size, for this route or for any.
    bool congested(std::uint8_t route) const { return unsent_by_route_[route] >= settings_.capacity.backlog; }
    bool congested() const;
    bool has_room(std::uint32_t messages, std::size_t bytes_each, std::uint32_t copies) const {
        return outbox_.has_room(messages, bytes_each) && copies_.available() - unsent_ >= copies;
    }
    Millis rest_left(std::uint8_t route, Millis now) const { return hops_.rest_left(route, now); }

    // The caller has checked `has_room`, so nothing that follows can lack memory. There is at least one
    // recipient.
    void send(const Template& message, std::string_view note, const Recipients& recipients, bool awaited);

    // True if `text` was a plain success for a copy, and has been dealt with. Anything else must be parsed.
    bool on_plain_success(std::string_view text, Millis now);
    // False, with nothing counted, if the response is to a request of the control core.
    bool on_response(const Message& response, Millis now);
    // The stream to `peer` ended, or could not be opened.
    void on_stream_failure(const Peer& peer, bool refused, Millis now);

    // Fires timers and sends one slice of what waits. True if it sent anything.
    bool poll(Millis now);

    std::uint32_t messages_in_flight() const { return outbox_.size(); }
    std::uint32_t copies_in_flight() const { return copies_.in_use() + unsent_; }

    // Gives up everything in flight, as at the end of a drain, and tells the observer of each copy. It stops
    // where the observer has no room, and goes on from there when called again.
    void abandon(Millis now);

    HopHealth hop_health() const { return hops_.health(); }

private:
    // Copies sent between two receive bursts, and to one message's recipients before the next has its turn.
    static constexpr unsigned slice = 32;
    static constexpr std::uint8_t max_attempts = 8;
    static constexpr Millis no_room_pause = 10;

    enum class State : std::uint8_t { free, deferred, queued, trying, proceeding, failed };

    struct Copy {
        std::uint64_t check;
        const Target* target;
        Millis resend_at;   // timer E
        Millis give_up_at;  // timer F
        std::uint16_t interval;
        std::uint16_t status : 14;  // once failed
        bool is_held_beyond : 1;
        bool is_for_load : 1;
        std::uint32_t record;
        State state;
        Transport transport;
        std::uint8_t hop;
        std::uint8_t attempt;  // each try at a next hop is a transaction of its own (RFC 3263 4.3)
        std::uint8_t avoid;    // the bits of hops that answered 503
        bool in_window;
        bool needs_transport;  // not yet sent to this hop, or sent on a stream that failed
    };

    static void fetch_slice(Outbox::Record& message);
    unsigned send_queued(std::uint8_t route, unsigned budget, Millis now);
    unsigned send_waiting(std::uint8_t route, unsigned budget, Millis now);
    std::uint32_t take_next_copy(std::uint32_t record);
    void give_back(std::uint32_t slot);
    bool is_misaddressed(const Copy& copy, Millis now);
    bool start(std::uint32_t slot, Hop& hop, Millis now);
    bool transmit(std::uint32_t slot, const Hop& hop, Millis now);
    void on_timer(std::uint32_t slot, Millis now);
    bool try_again(std::uint32_t slot, const Message& response, Millis now);
    void queue_again(std::uint32_t slot);
    void defer(std::uint32_t slot, Millis until);
    void leave_window(Copy& copy);
    Copy* copy_named_by(const Branch& branch);
    void release(std::uint32_t slot);
    void on_own_response(const Branch& branch, std::string_view method, const Message& response, Millis now);
    void succeed(std::uint32_t slot, const Message& response);
    bool fail(std::uint32_t slot, const Message* response, Counter counter, Millis now,
              std::uint16_t status = 0);

    // The lists in `copy_lists_`: for each route, copies that wait for a hop; for each hop, copies on its
    // stream.
    static std::uint32_t queue_of(std::uint8_t route) { return route; }
    std::uint32_t stream_of(const Hop& hop) const {
        return static_cast<std::uint32_t>(hops_.route_count()) + hop.index;
    }

    const Settings& settings_;
    Seat seat_;
    Wire& wire_;
    DeliveryObserver& observer_;
    Counters& counters_;
    NextHops hops_;
    Outbox outbox_;
    SlotLists waiting_;  // for each route, records with unsent copies
    SlotPool<Copy> copies_;
    SlotLists copy_lists_;
    TimerWheel timers_;
    Millis polled_at_;
    std::uint32_t unsent_ = 0;
    std::uint32_t abandoned_to_ = 0;
    std::vector<std::uint32_t> unsent_by_route_;
    HashKey secret_ = random_key();
    std::uint64_t serial_ = 0;
};

}  // namespace mcdatad::sip
