#pragma once

#include <deque>
#include <functional>
#include <string>
#include <unordered_map>
#include <utility>

#include "mcdatad/base/agenda.hpp"
#include "mcdatad/sip/next_hops.hpp"

namespace mcdatad::sip {

// A request but for Via, Content-Length and the next hop's Route.
struct Outgoing {
    static constexpr std::size_t max_size = limits::message_bytes - 1024;

    std::string method;
    std::string uri;
    std::string lines;  // whole header lines
    std::string body = {};
    bool has_route_set = false;  // which then stands in for the next hop's Route
    bool is_urgent = false;      // it goes ahead of all that waits

    std::size_t size() const { return method.size() + uri.size() + lines.size() + body.size(); }
};

// The control core's client transactions (RFC 3261 17.1). Like FanOut it paces by a window and
// fails over between next hops, but each request is different, and lives on the heap.
class ClientTransactions {
public:
    static constexpr std::size_t max_unsent = 1024;
    static constexpr std::size_t max_open =
        32768;  // of one method, so that a flood of one leaves room for the others
    static constexpr std::size_t max_bytes = std::size_t{128} << 20U;

    using Id = std::uint64_t;  // never 0
    // The final response. `status` is 0 after a time-out; then, and if no hop could be used, `response` is
    // null. An INVITE's provisional responses come before it.
    using Done = std::function<void(std::uint16_t status, const Message* response)>;

    ClientTransactions(const Settings& settings, Wire& wire, Counters& counters, Millis now);

    bool has_room(std::string_view method) const;
    bool has_unsent() const { return unsent_ != 0; }
    bool has_room_for_urgent() const { return bytes_ < 2 * max_bytes; }
    // The caller has checked for room, or has a bound of its own, and Outgoing::max_size. `done` is never
    // called at once.
    Id send(Outgoing request, std::uint8_t route, Done done);
    // Its `done` is not called. An ID that has ended, or 0, is ignored.
    void cancel(Id id);

    // RFC 3261 9.1: sends CANCEL for an INVITE as soon as it may. Its `done` is still called.
    void withdraw(Id id, Millis now);
    // The ACK for a 2xx, which is no transaction. If there is no room for it, the 2xx will come again.
    void send_ack(Outgoing ack, std::uint8_t route, Millis now);

    // False, with nothing counted, for a 2xx to an INVITE whose transaction has ended.
    bool on_response(const Message& response, Millis now);
    void on_stream_failure(const Peer& peer, bool refused, Millis now);
    void set_health(const HopHealth& health);
    // Fires timers and sends a slice of what waits. True if it sent anything.
    bool poll(Millis now);

    // As for NextHops.
    std::optional<Millis> retry_after(const Message& response) const { return hops_.retry_after(response); }

private:
    static constexpr unsigned slice = 64;
    static constexpr Millis no_room_pause = 10;

    static constexpr std::size_t max_completed = 32768;

    enum class Withdrawal : std::uint8_t { none, wanted, sent, answered };

    struct Transaction {
        Outgoing request;
        Done done;
        std::uint8_t route = 0;
        Hop* hop = nullptr;  // null while it waits for one
        Transport transport = Transport::udp;
        std::uint8_t attempt = 0;
        std::uint8_t avoid = 0;  // the bits of hops that have been left
        bool in_window = false;
        bool needs_transport = true;
        bool proceeding = false;
        Millis interval = 0;
        Millis resend_at = 0;   // timer E
        Millis give_up_at = 0;  // timer F
        Withdrawal withdrawal = Withdrawal::none;

        bool is_invite() const { return request.method == "INVITE"; }
    };
    struct Queues {
        std::deque<Id> urgent;
        std::deque<Id> others;

        std::deque<Id>& of(const Outgoing& request) { return request.is_urgent ? urgent : others; }
    };

    unsigned send_waiting(std::uint8_t route, std::deque<Id>& queue, Millis now);
    void write(const Outgoing& request, Id id, const Transaction& transaction, const Hop& hop);
    bool transmit(Id id, Transaction& transaction, const Hop& hop, Millis now);
    void on_timer(Id id, Millis now);
    void on_invite_proceeding(Id id, Transaction& transaction, Millis now);
    void acknowledge_refusal(Id id, const Transaction& transaction, const Message& response, Millis now);
    bool move_to_other_hop(Id id, Transaction& transaction, Millis now);
    static void leave_window(Transaction& transaction);
    void finish(Id id, std::uint16_t status, const Message* response);

    const Settings& settings_;
    Wire& wire_;
    Counters& counters_;
    NextHops hops_;
    std::unordered_map<Id, Transaction> open_;
    std::vector<Queues> waiting_;  // for each route
    // The ACKs of refused INVITEs until timer D, by ID plus attempt.
    std::unordered_map<Id, std::pair<Peer, std::string>> completed_;
    std::deque<std::pair<Millis, Id>> completions_;
    Agenda<Id> timers_;
    std::map<std::string, std::size_t, std::less<>> open_by_method_;
    std::size_t unsent_ = 0;
    std::size_t bytes_ = 0;
    Scratch out_{limits::message_bytes};
    HashKey secret_ = random_key();
    std::uint64_t serial_ = 0;
};

}  // namespace mcdatad::sip
