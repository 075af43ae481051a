#pragma once

#include "mcdatad/media/patience.hpp"
#include "room.hpp"

namespace mcdatad::media::msrp {

class Connection;

// What we send to a leg (RFC 4975 7.1.1). Each leg reads the spool at its own pace, and only when its
// connection has room.
class Outlet {
public:
    Outlet(Hub& hub, Leg& leg);

    // Queues it, if it is for this leg.
    void offer(const std::shared_ptr<Message>& message);
    // It has become whole or aborted.
    void review(const Message& message);
    void drain();
    std::vector<std::shared_ptr<Message>> unacknowledged() const;

    // RFC 4975 5.4
    void write_binding(Connection& connection);
    // False if there is nothing to write now.
    bool write_chunk(Connection& connection);
    void on_response(std::string_view transaction, std::uint16_t status);
    // Before the leg lets go of `connection`.
    void forget_chunks(Connection& connection);

    bool expects_response() const { return !unanswered_.empty(); }
    // False once it has waited too long.
    bool wait(Millis time, const Connection& connection);

private:
    struct Delivery {
        Delivery(Hub& hub, std::shared_ptr<Message> queued)
            : tally(hub, Counter::msrp_deliveries), message(std::move(queued)) {}

        Tally tally;
        std::shared_ptr<Message> message;
        std::uint64_t sent = 0;
        std::uint64_t weight = 0;  // its part of `backlog_bytes_`
        unsigned unanswered = 0;
        bool is_sent = false;
    };
    using Place = std::list<Delivery>::iterator;
    struct Chunk {
        std::string transaction;
        Place delivery;         // the queue's end for the SEND that binds
        std::uint64_t ends_at;  // in the connection's output
    };
    // The next chunk's bytes, where they had to be read from the disk.
    struct Fetch {
        std::optional<std::string> bytes;
    };

    bool is_for_us(const Message& message) const;
    std::optional<std::string_view> next_bytes(const Delivery& delivery);
    void expect(Connection& connection, std::string transaction, Place delivery);
    void remove(Place delivery);
    void report_drains();

    Hub& hub_;
    Leg& leg_;
    std::list<Delivery> queue_;
    Place next_ = queue_.end();  // the first that is not all sent
    std::list<Chunk> unanswered_;
    std::shared_ptr<Fetch> fetch_;
    std::uint64_t backlog_bytes_ = 0;
    std::uint64_t credited_ = 0;  // of the connection's output
    unsigned drains_ = 0;
    Patience patience_;
};

}  // namespace mcdatad::media::msrp
