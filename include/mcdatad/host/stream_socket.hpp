#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "mcdatad/host/tls_context.hpp"

// Non-blocking TCP sockets, with or without TLS. Their owner does the waiting.
namespace mcdatad::host {

struct SocketOptions {
    std::string interface;  // empty for any
    std::uint8_t dscp = 0;
    // When a peer that has vanished is given up; 0 leaves it to the kernel. The default is well inside the
    // default timer F, so that copies can go elsewhere.
    int silence_limit_ms = 20'000;
    int unsent_bytes = 0;  // the most that the kernel takes ahead of sending; 0 leaves it to the kernel
    int first_probe_seconds = 10;  // of silence
};

class StreamSocket {
public:
    enum class Status : std::uint8_t { done, wants_read, wants_write, ended, failed };
    struct Result {
        Status status = Status::done;
        std::size_t size = 0;  // not zero after a read or write that is done
    };

    // Starts to connect. Port 0 in `local` takes a free one. Throws std::system_error.
    static std::unique_ptr<StreamSocket> connect(const Endpoint& local, const Endpoint& remote,
                                                 const SocketOptions& options);
    StreamSocket(const StreamSocket&) = delete;
    StreamSocket& operator=(const StreamSocket&) = delete;
    ~StreamSocket();

    // Before `establish`. A server's certificate must name every one of `hosts`; the first goes in SNI.
    void secure_as_client(const TlsContext& context, std::vector<std::string> hosts);
    void secure_as_server(const TlsContext& context);

    // Goes on with connecting and the handshake. Nothing may be read or written until this is done.
    Status establish();
    // TLS keeps input of its own, so wait for the descriptor only after `wants_read`.
    Result read(std::span<char> into);
    // After a wait, `bytes` must start with what was offered before.
    Result write(std::string_view bytes);
    // Says that nothing more will be written.
    void end_output();
    // Has the close discard what is unsent, and reset the connection.
    void reset_on_close() const;
    // The bytes that the kernel has taken and the peer has not.
    std::size_t unacknowledged() const;

    int descriptor() const { return descriptor_; }
    Endpoint local() const;
    const Endpoint& remote() const { return remote_; }
    // The cause of the first `failed`.
    const std::string& failure() const { return failure_; }

private:
    friend class StreamListener;
    StreamSocket(int descriptor, const Endpoint& remote) : descriptor_(descriptor), remote_(remote) {}

    void secure(TlsSession session);
    Status finish_connecting();
    Status shake_hands();
    Status tls_status(int result);
    Result plain_result(long size, Status if_blocked);
    Status fail(std::string cause);

    int descriptor_;
    Endpoint remote_;
    bool connecting_ = false;
    TlsSession tls_;
    std::vector<std::string> hosts_;
    std::string failure_;
};

class StreamListener {
public:
    // Throws std::system_error.
    StreamListener(const Endpoint& local, const SocketOptions& options);

    int descriptor() const { return socket_.descriptor(); }
    Endpoint local() const { return socket_.local(); }
    // Null if nobody waits. Throws std::system_error if descriptors or memory have run out.
    std::unique_ptr<StreamSocket> accept() const;

private:
    StreamSocket socket_;
};

}  // namespace mcdatad::host
