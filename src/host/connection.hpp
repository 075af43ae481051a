#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "mcdatad/base/counters.hpp"
#include "mcdatad/base/limits.hpp"
#include "mcdatad/host/stream_socket.hpp"
#include "mcdatad/host/wakeup.hpp"
#include "mcdatad/host/write_queue.hpp"
#include "mcdatad/sip/stream_framer.hpp"

namespace mcdatad::host {

// One TCP or TLS connection, from its handshake to its close.
class Connection {
public:
    enum class Origin : std::uint8_t { accepted, opened };

    // What all connections share.
    struct Commons {
        boost::asio::io_context& io;
        const StreamSettings& settings;
        Millis answer_time;  // the longest that a worker takes to answer
        Counters& counters;
        std::size_t queued_bytes = 0;
        Scratch scratch{limits::message_bytes};
        Scratch refusal{limits::message_bytes};
    };

    class Owner {
    public:
        // Passes a message on. If it cannot yet, it must call `resume` later.
        virtual bool deliver(Connection& from, std::string_view message) = 0;
        // Called once, when no more messages will come. `cause` is empty if that is no fault.
        virtual void input_ended(const Connection& connection, std::string_view cause) = 0;
        // Destroys the connection.
        virtual void remove(const Connection& connection) = 0;

    protected:
        ~Owner() = default;
    };

    Connection(std::unique_ptr<StreamSocket> socket, const Peer& peer, Origin origin, Commons& commons,
               Owner& owner);
    ~Connection();

    const Peer& peer() const { return peer_; }
    Origin origin() const { return origin_; }
    bool established() const { return established_; }
    // Whether the peer has ever sent a message.
    bool heard() const { return heard_; }
    bool writable() const { return writable_; }
    std::size_t queued_bytes() const { return queue_.size(); }

    // For a writable connection.
    void send(std::string_view message);
    void resume();
    // Discards the queue and closes.
    void abort(Counter counter, std::string_view cause);
    // Runs the timeouts and sends pings.
    void tick(Millis now);

private:
    using Status = StreamSocket::Status;

    void advance();
    bool establish();
    void read(Millis now);
    bool pass_frames_on(Millis now);
    void refuse(const sip::Frame& frame, Millis now);
    void write(Millis now);
    void enqueue(std::string_view bytes);
    void close_when_answered(Millis now);
    void end_input(std::string_view cause, Millis now);
    void drop_output();
    void await(Status status);

    Commons& commons_;
    Owner& owner_;
    Peer peer_;
    Origin origin_;
    std::unique_ptr<StreamSocket> socket_;
    Wakeup wakeup_;  // after the socket, which must outlive it
    sip::StreamFramer framer_;
    WriteQueue queue_;
    std::uint64_t unanswered_ = 0;  // requests passed on

    Millis started_at_;
    Millis active_at_;
    Millis ping_at_;
    std::optional<Millis> message_began_at_;
    std::optional<Millis> blocked_at_;
    std::optional<Millis> close_at_;  // set once input has ended; anything more is discarded

    bool established_ = false;
    bool heard_ = false;
    bool paused_ = false;
    bool readable_ = true;
    bool writable_ = true;
};

}  // namespace mcdatad::host
