#include <netinet/tcp.h>
#include <unistd.h>

#include <list>
#include <system_error>

#include "mcdatad/base/limits.hpp"
#include "mcdatad/base/socket.hpp"
#include "mcdatad/sip/stream_framer.hpp"
#include "run_control.hpp"
#include "socket_channels.hpp"

namespace mcdatad::load {
namespace {

constexpr std::size_t most_connections = 16;
// Unsent bytes on one connection at which no more requests are sent, and at which it is no longer read.
constexpr std::size_t congested_bytes = 128 << 10;
constexpr std::size_t paused_bytes = 4 << 20;
constexpr double accept_interval = 0.001;

int checked(int result, const char* complaint) {
    if (result < 0) {
        throw std::system_error(errno, std::generic_category(), complaint);
    }
    return result;
}

// The bytes that a call moved; 0 if it would have blocked.
std::size_t moved(ssize_t result) {
    if (result < 0 && errno != EAGAIN && errno != EINTR) {
        checked(-1, "a TCP connection to the server failed");
    }
    return result < 0 ? 0 : static_cast<std::size_t>(result);
}

class TcpSocket {
public:
    explicit TcpSocket(int descriptor) : descriptor_(checked(descriptor, "cannot open a TCP socket")) {
        const int on = 1;
        setsockopt(descriptor_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        setsockopt(descriptor_, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    }
    explicit TcpSocket(const Endpoint& local) : TcpSocket(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0)) {
        const SocketAddress address = SocketAddress::of(local);
        checked(bind(descriptor_, &address.any, address.size()), "cannot bind to the address of --own");
    }
    TcpSocket(const TcpSocket&) = delete;
    TcpSocket& operator=(const TcpSocket&) = delete;
    ~TcpSocket() { close(descriptor_); }

    int descriptor() const { return descriptor_; }

private:
    int descriptor_;
};

struct Connection {
    template <typename Origin>
    explicit Connection(const Origin& origin) : socket(origin) {}

    TcpSocket socket;
    sip::StreamFramer framer;
    std::string unsent;
};

class TcpChannel final : public Channel {
public:
    TcpChannel(const Endpoint& own, const Endpoint& far)
        : own_(own), far_(SocketAddress::of(far)), listener_(own) {
        checked(listen(listener_.descriptor(), most_connections), "cannot listen");
        target_ = &connections_.emplace_back(Endpoint{own.address, 0});
    }

    const Endpoint& own() const override { return own_; }
    std::string_view transport() const override { return "TCP"; }
    Fault verify(std::string_view /*message*/) const override { return {}; }
    bool congested() const override { return connections_.front().unsent.size() >= congested_bytes; }

    void connect(double seconds) override {
        poll_until(seconds, "the server accepted no TCP connection", [this] {
            return ::connect(connections_.front().socket.descriptor(), &far_.any, far_.size()) == 0 ||
                   errno == EISCONN;
        });
    }

    bool receive(Receiver& receiver) override {
        accept_waiting();
        bool any = false;
        for (Connection& connection : connections_) {
            target_ = &connection;
            any = (connection.unsent.size() < paused_bytes && read(connection, receiver)) || any;
        }
        target_ = &connections_.front();
        return any;
    }

    char* claim(std::size_t size) override {
        target_->unsent.append(size, '\0');
        return &target_->unsent[target_->unsent.size() - size];
    }

    void commit() override {}

    void flush() override {
        for (auto& [socket, framer, unsent] : connections_) {
            if (!unsent.empty()) {
                unsent.erase(0,
                             moved(::send(socket.descriptor(), unsent.data(), unsent.size(), MSG_NOSIGNAL)));
            }
        }
    }

private:
    void accept_waiting() {
        if (const Cycles now = cycles_now(); now >= next_accept_ && connections_.size() < most_connections) {
            next_accept_ = now + to_cycles(accept_interval);
            if (const int accepted = accept4(listener_.descriptor(), nullptr, nullptr, SOCK_NONBLOCK);
                accepted >= 0) {
                connections_.emplace_back(accepted);
            }
        }
    }

    bool read(Connection& connection, Receiver& receiver) {
        const std::span<char> space = connection.framer.space();
        const ssize_t result = recv(connection.socket.descriptor(), space.data(), space.size(), 0);
        if (result == 0) {
            throw std::runtime_error("the server closed a TCP connection");
        }
        connection.framer.commit(moved(result));
        for (;; connection.framer.pop()) {
            const sip::Frame frame = connection.framer.peek(scratch_);
            if (frame.kind == sip::Frame::Kind::incomplete) {
                return result > 0;
            }
            if (frame.kind == sip::Frame::Kind::message) {
                receiver.on_message(frame.text);
            } else if (frame.kind == sip::Frame::Kind::keepalive) {
                connection.unsent += sip::pong;
            } else {
                throw std::runtime_error("a message from the server has no usable Content-Length");
            }
        }
    }

    Endpoint own_;
    SocketAddress far_;
    TcpSocket listener_;
    std::list<Connection> connections_;  // ours comes first
    Connection* target_ = nullptr;       // of the next claim
    Scratch scratch_{limits::message_bytes};
    Cycles next_accept_ = 0;
};

}  // namespace

std::unique_ptr<Channel> open_tcp_channel(const Endpoint& own, const Endpoint& far) {
    return std::make_unique<TcpChannel>(own, far);
}

}  // namespace mcdatad::load
