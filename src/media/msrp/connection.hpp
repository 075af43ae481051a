#pragma once

#include <set>

#include "leg.hpp"
#include "mcdatad/host/stream_socket.hpp"
#include "mcdatad/host/wakeup.hpp"

namespace mcdatad::media::msrp {

// A TCP or TLS connection, and the legs that are bound to it. It reads and writes only in its own turn, and
// ends itself in one, so others may call it at any time. When idle it holds no buffer.
class Connection {
public:
    Connection(Switchboard& board, std::unique_ptr<host::StreamSocket> socket, bool is_tls);
    Connection(const Connection&) = delete;
    Connection& operator=(const Connection&) = delete;

    bool is_tls() const { return is_tls_; }

    void attach(Leg& leg);
    void detach(Leg& leg);

    void wake() { wakeup_.soon(); }
    void wake_for(Leg& leg);
    // For whole frames. Outside its turn, wake it too.
    std::string& output() { return output_; }
    void expect(const std::string& transaction, Leg& leg) { expected_.emplace(transaction, &leg); }
    void forget(const std::string& transaction) { expected_.erase(transaction); }
    void on_verdict();

    // Of all its output: what has been queued, and what the far end's kernel has taken.
    std::uint64_t queued() const { return written_ + pending(); }
    std::uint64_t arrived() const;
    // Whether any leg's far end could be heard now.
    bool awaits_frame() const { return phase_ == Phase::open && !is_held() && !reader_.in_frame(); }

    // False if there is no more to time.
    bool tick(Millis elapsed);
    // At once. Its legs fail with `cause`.
    void cut(Counter cause);

private:
    using Status = host::StreamSocket::Status;
    enum class Phase : std::uint8_t { opening, open, closing, closed };

    void take_turn();
    void establish();
    void read_input();
    void write_output();
    bool write_chunk();
    bool may_go_on(Status status);
    std::size_t pending() const { return output_.size() - flushed_; }
    bool is_held() const { return waits_for_disk_ || awaited_verdicts_ >= max_awaited_verdicts; }

    void read_frames(std::string_view input);
    void on_head(const sip::MsrpHead& head);
    void on_body(std::string_view bytes);
    void on_end(const sip::MsrpHead& head);
    void on_invalid(const sip::MsrpHead& head);
    void act_on(Intake::Outcome outcome);
    void respond(std::uint16_t status);
    Leg* addressee(const sip::MsrpHead& head) const;

    // Sends what is queued, and waits a little for the far end to close.
    void close(MediaFailure failure, Counter cause);
    void linger();

    Switchboard& board_;
    Hub& hub_;
    std::unique_ptr<host::StreamSocket> socket_;
    host::Wakeup wakeup_;
    sip::MsrpReader reader_;
    std::string output_;
    std::size_t flushed_ = 0;  // of `output_`
    std::uint64_t written_ = 0;
    std::uint64_t credited_ = 0;
    std::uint64_t discarded_ = 0;  // of the frame in hand
    std::set<Leg*> legs_;
    std::set<Leg*> writers_;  // those that may have a chunk
    Leg* last_writer_ = nullptr;
    Leg* sender_ = nullptr;  // of the SEND in hand, until that is answered
    std::map<std::string, Leg*, std::less<>> expected_;
    std::size_t awaited_verdicts_ = 0;
    Millis time_left_;  // while it is opening or has no leg
    Patience patience_;
    Phase phase_ = Phase::opening;
    bool is_tls_;
    bool waits_for_disk_ = false;
    bool has_input_ended_ = false;
    bool has_output_ended_ = false;
};

}  // namespace mcdatad::media::msrp
