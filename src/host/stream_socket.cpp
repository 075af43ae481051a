#include "mcdatad/host/stream_socket.hpp"

#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "mcdatad/base/socket.hpp"

namespace mcdatad::host {
namespace {

constexpr int probe_interval_seconds = 2;

[[noreturn]] void throw_errno(const std::string& action) {
    throw std::system_error(errno, std::generic_category(), action);
}

bool set_option(int descriptor, int level, int name, int value) {
    return setsockopt(descriptor, level, name, &value, sizeof value) == 0;
}

int open_socket(const Endpoint& local) {
    return socket(local.address.is_v4() ? AF_INET : AF_INET6, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

// An accepted socket inherits all of this from its listener.
bool prepare(int descriptor, const Endpoint& local, const SocketOptions& options) {
    const bool v4 = local.address.is_v4();
    const SocketAddress address = SocketAddress::of(local);
    return descriptor >= 0 && set_option(descriptor, SOL_SOCKET, SO_REUSEADDR, 1) &&
           set_option(descriptor, IPPROTO_TCP, TCP_NODELAY, 1) &&
           set_option(descriptor, SOL_SOCKET, SO_KEEPALIVE, 1) &&
           set_option(descriptor, IPPROTO_TCP, TCP_KEEPIDLE, options.first_probe_seconds) &&
           set_option(descriptor, IPPROTO_TCP, TCP_KEEPINTVL, probe_interval_seconds) &&
           set_option(descriptor, IPPROTO_TCP, TCP_USER_TIMEOUT, options.silence_limit_ms) &&
           set_option(descriptor, IPPROTO_TCP, TCP_NOTSENT_LOWAT, options.unsent_bytes) &&
           set_option(descriptor, v4 ? IPPROTO_IP : IPPROTO_IPV6, v4 ? IP_TOS : IPV6_TCLASS,
                      int{options.dscp} << 2U) &&
           (options.interface.empty() ||
            setsockopt(descriptor, SOL_SOCKET, SO_BINDTODEVICE, options.interface.data(),
                       static_cast<socklen_t>(options.interface.size())) == 0) &&
           bind(descriptor, &address.any, address.size()) == 0;
}

}  // namespace

std::unique_ptr<StreamSocket> StreamSocket::connect(const Endpoint& local, const Endpoint& remote,
                                                    const SocketOptions& options) {
    std::unique_ptr<StreamSocket> made(new StreamSocket(open_socket(local), remote));
    if (!prepare(made->descriptor_, local, options)) {
        throw_errno("cannot open a TCP socket on " + local.to_string());
    }
    const SocketAddress address = SocketAddress::of(remote);
    if (::connect(made->descriptor_, &address.any, address.size()) != 0 && errno != EINPROGRESS) {
        made->fail(std::generic_category().message(errno));
    }
    made->connecting_ = true;
    return made;
}

StreamSocket::~StreamSocket() {
    if (descriptor_ >= 0) {
        close(descriptor_);
    }
}

Endpoint StreamSocket::local() const {
    return local_endpoint(descriptor_);
}

void StreamSocket::secure_as_client(const TlsContext& context, std::vector<std::string> hosts) {
    hosts_ = std::move(hosts);
    secure(context.client_session(hosts_.at(0)));
}

void StreamSocket::secure_as_server(const TlsContext& context) {
    secure(context.server_session());
}

void StreamSocket::secure(TlsSession session) {
    tls_ = std::move(session);
    if (SSL_set_fd(tls_.get(), descriptor_) != 1) {
        fail(take_tls_error());
    }
}

StreamSocket::Status StreamSocket::establish() {
    if (!failure_.empty()) {
        return Status::failed;
    }
    const Status status = connecting_ ? finish_connecting() : Status::done;
    return status == Status::done && tls_ ? shake_hands() : status;
}

StreamSocket::Status StreamSocket::finish_connecting() {
    pollfd writable{descriptor_, POLLOUT, 0};
    if (poll(&writable, 1, 0) <= 0) {
        return Status::wants_write;
    }
    int error = 0;
    socklen_t size = sizeof error;
    getsockopt(descriptor_, SOL_SOCKET, SO_ERROR, &error, &size);
    connecting_ = false;
    return error == 0 ? Status::done : fail(std::generic_category().message(error));
}

StreamSocket::Status StreamSocket::shake_hands() {
    ERR_clear_error();
    if (const int result = SSL_do_handshake(tls_.get()); result != 1) {
        const Status status = tls_status(result);
        return status == Status::ended ? fail("closed during the TLS handshake") : status;
    }
    for (const std::string& host : hosts_) {
        if (!peer_is_named(*tls_, host)) {
            return fail("the certificate does not name " + host);
        }
    }
    return Status::done;
}

StreamSocket::Result StreamSocket::read(std::span<char> into) {
    if (!tls_) {
        return plain_result(recv(descriptor_, into.data(), into.size(), 0), Status::wants_read);
    }
    // OpenSSL allows no call after a fatal error.
    if (!failure_.empty()) {
        return {Status::failed};
    }
    ERR_clear_error();
    std::size_t size = 0;
    const int result = SSL_read_ex(tls_.get(), into.data(), into.size(), &size);
    return result == 1 ? Result{Status::done, size} : Result{tls_status(result)};
}

StreamSocket::Result StreamSocket::write(std::string_view bytes) {
    if (!failure_.empty()) {
        return {Status::failed};
    }
    if (!tls_) {
        return plain_result(send(descriptor_, bytes.data(), bytes.size(), MSG_NOSIGNAL), Status::wants_write);
    }
    ERR_clear_error();
    std::size_t size = 0;
    const int result = SSL_write_ex(tls_.get(), bytes.data(), bytes.size(), &size);
    const Status status = result == 1 ? Status::done : tls_status(result);
    return {status == Status::ended ? fail("closed by the peer") : status, size};
}

void StreamSocket::end_output() {
    if (tls_ && failure_.empty()) {
        SSL_shutdown(tls_.get());
        ERR_clear_error();
    }
    shutdown(descriptor_, SHUT_WR);
}

void StreamSocket::reset_on_close() const {
    const linger at_once{1, 0};
    setsockopt(descriptor_, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
}

std::size_t StreamSocket::unacknowledged() const {
    int bytes = 0;
    return ioctl(descriptor_, TIOCOUTQ, &bytes) == 0 ? static_cast<std::size_t>(bytes) : 0;
}

StreamSocket::Result StreamSocket::plain_result(long size, Status if_blocked) {
    if (size >= 0) {
        return {size > 0 ? Status::done : Status::ended, static_cast<std::size_t>(size)};
    }
    return {errno == EAGAIN ? if_blocked : fail(std::generic_category().message(errno))};
}

StreamSocket::Status StreamSocket::tls_status(int result) {
    const int system_error = errno;
    switch (SSL_get_error(tls_.get(), result)) {
    case SSL_ERROR_WANT_READ:
        return Status::wants_read;
    case SSL_ERROR_WANT_WRITE:
        return Status::wants_write;
    case SSL_ERROR_ZERO_RETURN:
        return Status::ended;
    case SSL_ERROR_SYSCALL:
        return fail(std::generic_category().message(system_error));
    default:
        const long verdict = SSL_get_verify_result(tls_.get());
        return fail(take_tls_error() +
                    (verdict == X509_V_OK ? "" : std::string(": ") + X509_verify_cert_error_string(verdict)));
    }
}

StreamSocket::Status StreamSocket::fail(std::string cause) {
    if (failure_.empty()) {
        failure_ = std::move(cause);
    }
    return Status::failed;
}

StreamListener::StreamListener(const Endpoint& local, const SocketOptions& options)
    : socket_(open_socket(local), {}) {
    if (!prepare(descriptor(), local, options) || listen(descriptor(), SOMAXCONN) != 0) {
        throw_errno("cannot listen on TCP " + local.to_string());
    }
}

std::unique_ptr<StreamSocket> StreamListener::accept() const {
    SocketAddress remote;
    socklen_t size = sizeof remote;
    const int accepted = accept4(descriptor(), &remote.any, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (accepted >= 0) {
        return std::unique_ptr<StreamSocket>(new StreamSocket(accepted, remote.endpoint()));
    }
    if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
        throw_errno("cannot accept a connection");
    }
    return nullptr;
}

}  // namespace mcdatad::host
