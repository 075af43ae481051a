#include "connection.hpp"

#include "mcdatad/sip/msrp_uri.hpp"
#include "switchboard.hpp"

namespace mcdatad::media::msrp {
namespace {

constexpr std::size_t turn_bytes = std::size_t{256} << 10U;
// Short chunks are gathered up to this, which is one TLS record.
constexpr std::size_t gathered_bytes = std::size_t{16} << 10U;
// So that the far end has our BYE before it sees the connection close, and may use it for another session.
constexpr Millis parting_time = 2000;

}  // namespace

Connection::Connection(Switchboard& board, std::unique_ptr<host::StreamSocket> socket, bool is_tls)
    : board_(board),
      hub_(board.hub()),
      socket_(std::move(socket)),
      wakeup_(
          hub_.network.io(), [this] { take_turn(); }, socket_->descriptor()),
      time_left_(hub_.settings.timeout),
      patience_(hub_.settings.timeout, hub_.settings.min_rate),
      is_tls_(is_tls) {}

void Connection::attach(Leg& leg) {
    legs_.insert(&leg);
    board_.delist_unbound(*this);
}

void Connection::detach(Leg& leg) {
    legs_.erase(&leg);
    writers_.erase(&leg);
    awaited_verdicts_ -= leg.intake().awaited_verdicts();
    if (sender_ == &leg) {
        respond(481);
    }
    if (legs_.empty()) {
        phase_ = phase_ == Phase::opening                    ? Phase::closed
                 : phase_ == Phase::open && leg.has_failed() ? Phase::closing
                                                             : phase_;
        linger();
    }
    wake();
}

void Connection::wake_for(Leg& leg) {
    writers_.insert(&leg);
    wake();
}

void Connection::on_verdict() {
    --awaited_verdicts_;
    wake();
}

std::uint64_t Connection::arrived() const {
    return written_ - std::min<std::uint64_t>(written_, socket_->unacknowledged());
}

bool Connection::tick(Millis elapsed) {
    if (phase_ == Phase::closed) {
        return false;
    }
    if (phase_ == Phase::opening || legs_.empty()) {
        if (time_left_ < elapsed) {
            hub_.counters.add(Counter::msrp_never_bound, board_.is_unbound(*this) ? 1 : 0);
            cut(Counter::msrp_legs_unconnected);
        }
        time_left_ -= std::min(time_left_, elapsed);
        return true;
    }
    if (pending() == 0 && !reader_.in_frame()) {
        patience_.restore();
        return false;
    }
    if (const std::uint64_t taken = arrived(); taken > credited_) {
        patience_.earn(taken - std::exchange(credited_, taken));
    }
    // Time spent waiting for the disk or for verdicts is not the far end's.
    patience_.spend(is_held() ? 0 : elapsed);
    if (patience_.exhausted()) {
        cut(Counter::msrp_legs_stalled);
    }
    return true;
}

void Connection::cut(Counter cause) {
    if (pending() > 0) {
        socket_->reset_on_close();
    } else if (phase_ == Phase::open) {
        socket_->end_output();
    }
    close(MediaFailure::out_of_reach, cause);
    phase_ = Phase::closed;
}

void Connection::close(MediaFailure failure, Counter cause) {
    if (phase_ >= Phase::closing) {
        wake();
        return;
    }
    phase_ = Phase::closing;
    sender_ = nullptr;
    while (!legs_.empty()) {
        (*legs_.begin())->fail(failure, cause);
    }
    linger();
    wake();
}

void Connection::linger() {
    time_left_ = std::min(parting_time, hub_.settings.timeout);
    board_.watch(*this);
}

void Connection::take_turn() {
    if (phase_ == Phase::opening) {
        establish();
    }
    if (phase_ == Phase::open || phase_ == Phase::closing) {
        read_input();
        write_output();
    }
    if (phase_ == Phase::closed || (has_input_ended_ && has_output_ended_)) {
        board_.remove(*this);
    } else if (pending() > 0 || reader_.in_frame()) {
        board_.watch(*this);
    }
}

void Connection::establish() {
    const Status status = socket_->establish();
    if (status == Status::failed || status == Status::ended) {
        if (legs_.empty()) {
            hub_.counters.add(Counter::msrp_connections_failed);
        } else {
            hub_.complain(Counter::msrp_connections_failed,
                          "cannot connect to " + socket_->remote().to_string() + ": " + socket_->failure());
        }
        cut(Counter::msrp_legs_unconnected);
    } else if (may_go_on(status)) {
        phase_ = Phase::open;
    }
}

bool Connection::may_go_on(Status status) {
    if (status == Status::wants_read) {
        wakeup_.when_readable();
    } else if (status == Status::wants_write) {
        wakeup_.when_writable();
    } else if (status != Status::done) {
        cut(Counter::msrp_legs_lost);
    }
    return status == Status::done;
}

void Connection::read_input() {
    for (std::size_t taken = 0; phase_ != Phase::closed && !has_input_ended_;) {
        waits_for_disk_ = waits_for_disk_ && board_.wait_for_disk(*this);
        if (phase_ == Phase::open && (is_held() || pending() > max_output_bytes)) {
            return;
        }
        if (taken >= turn_bytes) {
            wake();
            return;
        }
        const host::StreamSocket::Result result = socket_->read(hub_.from_socket);
        if (result.status == Status::ended) {
            // A far end that has only stopped sending still gets its responses.
            if (awaited_verdicts_ == 0) {
                has_input_ended_ = true;
                close(MediaFailure::out_of_reach, Counter::msrp_legs_lost);
            }
            return;
        }
        if (!may_go_on(result.status)) {
            return;
        }
        taken += result.size;
        patience_.earn(result.size);
        // The order to join was given before the far end could learn the session-id that these bytes name.
        hub_.control.catch_up();
        read_frames({hub_.from_socket.data(), result.size});
    }
}

void Connection::write_output() {
    for (std::size_t given = 0; phase_ != Phase::closed;) {
        if (pending() < gathered_bytes || flushed_ >= turn_bytes) {
            output_.erase(0, std::exchange(flushed_, 0));
        }
        while (pending() < gathered_bytes && write_chunk()) {
        }
        if (pending() == 0) {
            std::string().swap(output_);
            if (phase_ == Phase::closing && !std::exchange(has_output_ended_, true)) {
                socket_->end_output();
            }
            return;
        }
        if (given >= turn_bytes) {
            wake();
            return;
        }
        const host::StreamSocket::Result result = socket_->write(std::string_view(output_).substr(flushed_));
        if (!may_go_on(result.status)) {
            return;
        }
        if (pending() > max_output_bytes) {
            wake();  // to read again
        }
        flushed_ += result.size;
        written_ += result.size;
        given += result.size;
    }
}

// The legs take turns.
bool Connection::write_chunk() {
    while (!writers_.empty()) {
        const auto next = writers_.upper_bound(last_writer_);
        last_writer_ = next != writers_.end() ? *next : *writers_.begin();
        if (last_writer_->outlet().write_chunk(*this)) {
            return true;
        }
        writers_.erase(last_writer_);
    }
    return false;
}

void Connection::read_frames(std::string_view input) {
    using enum sip::MsrpReader::Event;
    while (phase_ == Phase::open) {
        switch (reader_.next(input)) {
        case incomplete:
            return;
        case head:
            on_head(reader_.head());
            break;
        case body:
            on_body(reader_.body());
            break;
        case end:
            on_end(reader_.head());
            break;
        case invalid:
            on_invalid(reader_.head());
            break;
        }
    }
}

// Only a live leg, and a secure one only over TLS.
Leg* Connection::addressee(const sip::MsrpHead& head) const {
    const auto uri = sip::first_of_path(head.to_path);
    Leg* leg = uri ? board_.leg_with(uri->session_id) : nullptr;
    return leg != nullptr && !leg->has_failed() && (is_tls_ || !leg->needs_tls()) ? leg : nullptr;
}

void Connection::on_head(const sip::MsrpHead& head) {
    discarded_ = 0;
    if (head.method.empty()) {
        return;
    }
    Leg* leg = addressee(head);
    const std::uint16_t refusal = head.method != "SEND" && head.method != "REPORT"            ? 501
                                  : leg == nullptr                                            ? 481
                                  : leg->connection() != nullptr && leg->connection() != this ? 506
                                                                                              : 0;
    if (refusal != 0) {
        hub_.counters.add(Counter::msrp_requests_refused);
        respond(refusal);
        return;
    }
    if (leg->connection() == nullptr) {
        leg->bind(*this);
    }
    if (head.method == "SEND") {
        sender_ = leg;
        act_on(leg->intake().begin_chunk(head));
    } else if (head.status / 100 != 2) {
        // A relay's word that a chunk which it had taken went no further (RFC 4975 7.3.2).
        leg->fail_with(head.status);
    }
}

void Connection::on_body(std::string_view bytes) {
    if (sender_ != nullptr) {
        const Intake::Outcome outcome = sender_->intake().add(bytes);
        waits_for_disk_ = waits_for_disk_ || sender_->intake().chunk_uses_disk();
        act_on(outcome);
        return;
    }
    discarded_ += bytes.size();
    if (discarded_ > max_discarded_bytes) {
        close(MediaFailure::malformed, Counter::msrp_legs_malformed);
    }
}

void Connection::on_end(const sip::MsrpHead& head) {
    if (pending() == 0) {
        patience_.restore();
    }
    if (sender_ != nullptr) {
        const Intake::Outcome outcome = sender_->intake().end_chunk(head, reader_.flag());
        awaited_verdicts_ += outcome.status == 0 ? 1 : 0;
        act_on(outcome);
        sender_ = nullptr;
    } else if (head.method.empty()) {
        const auto found = expected_.find(head.transaction);
        if (found == expected_.end()) {
            hub_.counters.add(Counter::drop_msrp_response);
            return;
        }
        Leg& leg = *found->second;
        expected_.erase(found);
        leg.outlet().on_response(head.transaction, head.status);
    }
}

// The next frame cannot be found, so every leg here ends, with the one that this frame would have bound.
void Connection::on_invalid(const sip::MsrpHead& head) {
    hub_.counters.add(Counter::msrp_frames_malformed);
    respond(400);
    if (Leg* leg = addressee(head); leg != nullptr && leg->connection() == nullptr) {
        leg->fail(MediaFailure::malformed, Counter::msrp_legs_malformed);
    }
    close(MediaFailure::malformed, Counter::msrp_legs_malformed);
}

// A refusal goes out at once, so that the sender can break off the chunk (RFC 4975 10.5).
void Connection::act_on(Intake::Outcome outcome) {
    Leg& leg = *sender_;
    if (outcome.status != 0) {
        respond(outcome.status);
    }
    if (outcome.failure) {
        leg.fail(*outcome.failure, outcome.failure == MediaFailure::no_room ? Counter::msrp_legs_no_room
                                                                            : Counter::msrp_legs_malformed);
    }
}

void Connection::respond(std::uint16_t status) {
    sender_ = nullptr;
    sip::write_msrp_response(output_, reader_.head(), status);
}

}  // namespace mcdatad::media::msrp
