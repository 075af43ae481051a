#include <poll.h>

#include <algorithm>
#include <list>

#include "mcdatad/base/limits.hpp"
#include "mcdatad/base/text.hpp"
#include "mcdatad/client/channel.hpp"
#include "mcdatad/host/stream_socket.hpp"
#include "mcdatad/host/write_queue.hpp"
#include "mcdatad/sip/stream_framer.hpp"

namespace mcdatad::client {
namespace {

using Status = host::StreamSocket::Status;

// Callers beyond this wait in the kernel's backlog.
constexpr std::size_t max_connections = 256;
// Keeps a core from closing a registered connection as idle.
constexpr Millis ping_interval = 30'000;

struct Connection {
    explicit Connection(std::unique_ptr<host::StreamSocket> opened) : socket(std::move(opened)) {}

    // Whether `status` lets work go on. If not, notes what to wait for, or why the connection has ended.
    bool proceeds(Status status) {
        awaited = status == Status::wants_write ? POLLOUT : POLLIN;
        if (status == Status::ended || status == Status::failed) {
            end = status == Status::ended ? "the connection was closed" : socket->failure();
        }
        return status == Status::done;
    }

    bool flush() {
        established = established || proceeds(socket->establish());
        while (established && !queue.empty()) {
            const auto [status, size] = socket->write(queue.front());
            if (!proceeds(status)) {
                return false;
            }
            queue.pop(size);
        }
        return established;
    }

    // Nothing is read while output waits, which bounds the queue.
    std::optional<std::string_view> next_message(Writer& scratch, Writer& refusal) {
        using Kind = sip::Frame::Kind;
        while (end.empty() && flush()) {
            const sip::Frame frame = framer.peek(scratch);
            if (frame.kind == Kind::message) {
                framer.pop();
                return frame.text;
            }
            if (frame.kind == Kind::keepalive) {
                framer.pop();
                queue.push(sip::pong);
            } else if (frame.kind != Kind::incomplete) {
                refusal.clear();
                if (sip::write_refusal(refusal, frame, socket->remote(), scratch)) {
                    queue.push(refusal.view());
                    flush();
                }
                end = frame.fault.reason();
            } else if (const auto [status, size] = socket->read(framer.space()); proceeds(status)) {
                framer.commit(size);
            } else {
                break;
            }
        }
        return std::nullopt;
    }

    std::unique_ptr<host::StreamSocket> socket;
    sip::StreamFramer framer;
    host::WriteQueue queue;
    bool established = false;
    bool is_ours = false;  // we opened it
    short awaited = POLLIN;
    std::string end;  // the cause, once it has ended
};

// Has one connection to a server. One that accepts connections too opens it whenever it is needed.
class StreamChannel final : public Channel {
public:
    explicit StreamChannel(const std::optional<TlsOptions>& tls) {
        if (tls) {
            tls_.emplace(tls->files);
            server_name_ = tls->server_name;
        }
    }

    void listen(const Endpoint& local) {
        listener_.emplace(local, host::SocketOptions{});
        local_ = listener_->local();
    }

    Connection& connect(const Endpoint& local, const Endpoint& server) {
        auto socket = host::StreamSocket::connect(local, server, {});
        if (tls_) {
            socket->secure_as_client(*tls_,
                                     {server_name_.empty() ? server.address.to_string() : server_name_});
        }
        if (!listener_) {
            local_ = socket->local();
        }
        Connection& connection = connections_.emplace_front(std::move(socket));
        connection.is_ours = true;
        return connection;
    }

    Transport transport() const override { return tls_ ? Transport::tls : Transport::tcp; }
    Endpoint local() const override { return local_; }
    Endpoint local_for(const Endpoint& remote) const override { return facing(local_, remote); }
    Millis now() const override { return steady_now(); }

    void send(const Endpoint& to, std::string_view message) override {
        const auto open = std::ranges::find_if(connections_, [this](const Connection& connection) {
            return connection.is_ours && (connection.end.empty() || !listener_);
        });
        if (open != connections_.end()) {
            write(*open, message);
        } else if (to.address.is_v4() == local_.address.is_v4()) {
            write(connect({local_.address, 0}, to), message);
        } else {
            throw Unreachable("the server is of another address family");
        }
    }

    // The last connection is the one whose request is being answered (RFC 3261 18.2.2).
    void reply(const Endpoint&, std::string_view message) override { write(connections_.back(), message); }

    void reply_later(const Endpoint& to, std::string_view message) override {
        const auto open = std::ranges::find_if(
            connections_, [&to](const Connection& connection) { return connection.socket->remote() == to; });
        if (open == connections_.end()) {
            throw Unreachable("the connection was closed");
        }
        write(*open, message);
    }

    std::optional<Arrival> receive(Millis deadline) override {
        if (listener_) {
            accept();
        } else {
            keep_alive(connections_.back());
        }
        Waits awaited;
        for (auto each = connections_.begin(); each != connections_.end(); ++each) {
            if (const auto message = each->next_message(scratch_, refusal_)) {
                connections_.splice(connections_.end(), connections_, each);
                return Arrival{each->socket->remote(), *message};
            }
            if (each->end.empty()) {
                awaited.push_back({each->socket->descriptor(), each->awaited, 0});
            }
        }
        if (!listener_) {
            throw_if_ended(connections_.back());
        } else if (awaited.size() < max_connections) {
            awaited.push_back({listener_->descriptor(), POLLIN, 0});
        }
        connections_.remove_if([](const Connection& connection) { return !connection.end.empty(); });
        wait(std::move(awaited), deadline);
        return std::nullopt;
    }

private:
    static void throw_if_ended(const Connection& connection) {
        if (!connection.end.empty()) {
            throw Unreachable(connection.end);
        }
    }

    static void write(Connection& connection, std::string_view message) {
        connection.queue.push(message);
        connection.flush();
        throw_if_ended(connection);
    }

    void accept() {
        if (auto socket = connections_.size() < max_connections ? listener_->accept() : nullptr) {
            if (tls_) {
                socket->secure_as_server(*tls_);
            }
            connections_.emplace_back(std::move(socket));
        }
    }

    void keep_alive(Connection& connection) {
        if (now() >= ping_at_ && connection.queue.empty()) {
            ping_at_ = now() + ping_interval;
            connection.framer.forget_line_ends();
            connection.queue.push(sip::ping);
        }
    }

    std::optional<host::TlsContext> tls_;
    std::string server_name_;
    std::optional<host::StreamListener> listener_;
    std::list<Connection> connections_;
    Endpoint local_;
    Millis ping_at_ = steady_now() + ping_interval;
    Scratch scratch_{limits::message_bytes};
    Scratch refusal_{limits::message_bytes};
};

}  // namespace

std::unique_ptr<Channel> open_streams(const Endpoint& local, const std::optional<TlsOptions>& tls) {
    auto channel = std::make_unique<StreamChannel>(tls);
    channel->listen(local);
    return channel;
}

std::unique_ptr<Channel> open_stream_to(const Endpoint& server, const std::optional<Endpoint>& local,
                                        const std::optional<TlsOptions>& tls) {
    auto channel = std::make_unique<StreamChannel>(tls);
    channel->connect(local_towards(server, local), server);
    return channel;
}

}  // namespace mcdatad::client
