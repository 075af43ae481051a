#pragma once

#include <optional>

#include "commons.hpp"
#include "mcdatad/host/stream_socket.hpp"
#include "mcdatad/host/wakeup.hpp"
#include "mcdatad/media/patience.hpp"

namespace mcdatad::media {

// A client's TLS connection, for one coroutine to read and write. It keeps the client to its time limits,
// and makes the coroutine take turns with the others.
class Channel {
public:
    static constexpr Millis tick_interval = 50;

    // Thrown when nothing more can be read or written. The cause has been counted.
    struct Ended {};
    // Each has a time limit. Only in a transfer does progress extend it.
    enum class Phase : std::uint8_t { handshake, idle, head, transfer, linger };

    Channel(Commons& commons, std::unique_ptr<host::StreamSocket> socket);

    void enter(Phase phase);
    Phase phase() const { return phase_; }

    Task shake_hands(const host::TlsContext& tls);
    // What has been read and not yet taken off the front.
    std::string_view& input() { return input_; }
    // Adds to `input`, which must be shorter than a request's head may be.
    Task read();
    Task write(std::string_view bytes);
    Task give_way();
    // Closing with input unread would reset the connection, and the client might never see our response.
    Task linger();

    // The next read or write ends. In a transfer, what the kernel has yet to send is discarded.
    void cut(std::optional<Counter> cause);
    void tick();

private:
    Task await(host::StreamSocket::Status status);
    void require_uncut() const;

    Commons& commons_;
    std::unique_ptr<host::StreamSocket> socket_;
    Berth berth_;
    host::Wakeup wakeup_;
    std::vector<char> buffer_;
    std::string_view input_;
    Phase phase_ = Phase::handshake;
    Patience patience_;
    std::uint64_t moved_ = 0;  // bytes, both ways
    std::uint64_t credited_ = 0;
    std::uint64_t turn_ends_at_ = 0;
    bool is_cut_ = false;
};

}  // namespace mcdatad::media
