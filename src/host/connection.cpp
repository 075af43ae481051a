#include "connection.hpp"

#include "mcdatad/base/text.hpp"

namespace mcdatad::host {
namespace {

// Short, since the fall-back to UDP waits for it. It allows for one lost SYN.
constexpr Millis connect_timeout = 2500;
// Closing with input unread sends a reset, which can destroy our last answer. The peer gets this long.
constexpr Millis linger_time = 2000;
// What one connection may move before the others, and the workers' mail, get a turn.
constexpr std::size_t read_bytes_per_turn = std::size_t{64} << 10U;
constexpr std::size_t write_bytes_per_turn = std::size_t{256} << 10U;

bool is_response(std::string_view message) {
    return iequals(message.substr(0, 4), "SIP/");
}

}  // namespace

Connection::Connection(std::unique_ptr<StreamSocket> socket, const Peer& peer, Origin origin,
                       Commons& commons, Owner& owner)
    : commons_(commons),
      owner_(owner),
      peer_(peer),
      origin_(origin),
      socket_(std::move(socket)),
      wakeup_(commons.io, std::bind_front(&Connection::advance, this), socket_->descriptor()),
      started_at_(steady_now()),
      active_at_(started_at_),
      ping_at_(started_at_ + commons.settings.keepalive_interval) {
    wakeup_.soon();
}

Connection::~Connection() {
    if (established_ && writable_ && queue_.empty()) {
        socket_->end_output();
    }
    drop_output();
}

void Connection::send(std::string_view message) {
    if (unanswered_ > 0 && is_response(message)) {
        --unanswered_;
    }
    commons_.counters.add(Counter::stream_messages_sent);
    enqueue(message);
}

void Connection::enqueue(std::string_view bytes) {
    if (queue_.empty()) {
        wakeup_.soon();
    }
    queue_.push(bytes);
    commons_.queued_bytes += bytes.size();
}

void Connection::resume() {
    paused_ = false;
    wakeup_.soon();
}

void Connection::abort(Counter counter, std::string_view cause) {
    commons_.counters.add(counter);
    drop_output();
    // Messages that wait for a worker were received whole, and are still passed on.
    readable_ = false;
    if (established_ && paused_) {
        return;
    }
    end_input(cause, steady_now());
    wakeup_.soon();
}

void Connection::tick(Millis now) {
    const StreamSettings& settings = commons_.settings;
    const auto overdue = [&](std::optional<Millis> since) {
        return since && now >= *since + settings.message_timeout;
    };
    if (close_at_) {
        if (now >= *close_at_) {
            wakeup_.soon();
        }
    } else if (!established_) {
        if (origin_ == Origin::opened && now >= started_at_ + connect_timeout) {
            abort(Counter::streams_failed, "timed out");
        } else if (origin_ == Origin::accepted && overdue(started_at_)) {
            abort(Counter::streams_too_slow, "the handshake took too long");
        }
    } else if (overdue(message_began_at_)) {
        commons_.counters.add(Counter::streams_too_slow);
        end_input("a message took too long to arrive", now);
        wakeup_.soon();
    } else if (overdue(blocked_at_)) {
        abort(Counter::streams_not_reading, "the peer does not read");
    } else if (origin_ == Origin::accepted) {
        if (!paused_ && !framer_.in_message() && now >= active_at_ + settings.idle_timeout) {
            commons_.counters.add(Counter::streams_idle);
            end_input({}, now);
            wakeup_.soon();
        }
    } else if (writable_ && now >= ping_at_) {
        ping_at_ = now + settings.keepalive_interval;
        framer_.forget_line_ends();
        enqueue(sip::ping);
    }
}

void Connection::advance() {
    const Millis now = steady_now();
    if (established_ || (!close_at_ && establish())) {
        read(now);
        write(now);
    }
    if (close_at_) {
        close_when_answered(now);
    }
}

bool Connection::establish() {
    const Status status = socket_->establish();
    if (status == Status::failed) {
        abort(Counter::streams_failed, socket_->failure());
    }
    await(status);
    established_ = status == Status::done;
    commons_.counters.add(Counter::streams_opened, established_ && origin_ == Origin::opened ? 1 : 0);
    return established_;
}

void Connection::read(Millis now) {
    for (std::size_t total = 0; !paused_ && (close_at_ || pass_frames_on(now));) {
        if (!readable_) {
            end_input("the peer does not read", now);
            return;
        }
        if (total >= read_bytes_per_turn) {
            wakeup_.soon();
            return;
        }
        const auto [status, size] = socket_->read(framer_.space());
        if (status == Status::ended || status == Status::failed) {
            const bool cut_short = !close_at_ && framer_.in_message();
            commons_.counters.add(Counter::drop_stream_truncated, cut_short ? 1 : 0);
            readable_ = false;
            if (status == Status::failed) {
                drop_output();
            }
            end_input(socket_->failure().empty() && cut_short ? "closed in the middle of a message"
                                                              : std::string_view(socket_->failure()),
                      now);
        }
        if (status != Status::done) {
            await(status);
            return;
        }
        framer_.commit(close_at_ ? 0 : size);
        total += size;
        active_at_ = now;
    }
}

// False if reading must wait for a worker.
bool Connection::pass_frames_on(Millis now) {
    using Kind = sip::Frame::Kind;
    for (;; framer_.pop()) {
        const sip::Frame frame = framer_.peek(commons_.scratch);
        if (frame.kind == Kind::incomplete) {
            if (framer_.in_message() && !message_began_at_) {
                message_began_at_ = now;
            }
            return true;
        }
        message_began_at_.reset();
        if (frame.kind == Kind::keepalive) {
            commons_.counters.add(Counter::keepalives_received);
            if (writable_ && queue_.size() < read_bytes_per_turn) {
                enqueue(sip::pong);
            }
        } else if (frame.kind != Kind::message) {
            refuse(frame, now);
            return true;
        } else if (owner_.deliver(*this, frame.text)) {
            commons_.counters.add(Counter::stream_messages_received);
            unanswered_ += is_response(frame.text) || frame.text.starts_with("ACK ") ? 0 : 1;
            heard_ = true;
        } else {
            paused_ = true;
            return false;
        }
    }
}

void Connection::refuse(const sip::Frame& frame, Millis now) {
    commons_.counters.add(frame.kind == sip::Frame::Kind::too_large ? Counter::drop_stream_too_large
                                                                    : Counter::drop_stream_bad_length);
    commons_.refusal.clear();
    if (writable_ && sip::write_refusal(commons_.refusal, frame, peer_.remote, commons_.scratch)) {
        enqueue(commons_.refusal.view());
    }
    end_input(frame.fault.reason(), now);
}

void Connection::write(Millis now) {
    for (std::size_t total = 0; !queue_.empty();) {
        if (total >= write_bytes_per_turn) {
            wakeup_.soon();
            return;
        }
        const auto [status, size] = socket_->write(queue_.front());
        if (status == Status::failed) {
            // Reading goes on, since answers may have come before the failure.
            drop_output();
            wakeup_.soon();
        } else if (status != Status::done) {
            blocked_at_ = blocked_at_.value_or(now);
            await(status);
            return;
        } else {
            queue_.pop(size);
            commons_.queued_bytes -= size;
            total += size;
            blocked_at_.reset();
            active_at_ = now;
        }
    }
}

// This may destroy the connection.
void Connection::close_when_answered(Millis now) {
    if (writable_ && queue_.empty() && unanswered_ == 0) {
        socket_->end_output();
        writable_ = false;
        close_at_ = now + linger_time;
    }
    if ((!readable_ && !writable_) || now >= *close_at_) {
        owner_.remove(*this);
    }
}

void Connection::end_input(std::string_view cause, Millis now) {
    if (!close_at_) {
        close_at_ = now + commons_.answer_time + linger_time;
        owner_.input_ended(*this, cause);
        framer_ = {};
    }
}

void Connection::drop_output() {
    commons_.counters.add(Counter::drop_stream_unsent_bytes, queue_.size());
    commons_.queued_bytes -= queue_.size();
    queue_ = {};
    writable_ = false;
    blocked_at_.reset();
}

void Connection::await(Status status) {
    if (status == Status::wants_read) {
        wakeup_.when_readable();
    } else if (status == Status::wants_write) {
        wakeup_.when_writable();
    }
}

}  // namespace mcdatad::host
