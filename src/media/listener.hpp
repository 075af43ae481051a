#pragma once

#include <algorithm>

#include "mcdatad/host/stream_socket.hpp"
#include "mcdatad/host/wakeup.hpp"

namespace mcdatad::media {

// Clients show a token or a session-id, and no certificate.
inline host::TlsSettings without_client_certificates(host::TlsSettings tls) {
    tls.client_certificates = host::TlsSettings::ClientCertificates::none;
    return tls;
}

// An IPv6 host can use any address of its /64.
inline IpAddress source_of(const IpAddress& address) {
    auto bytes = address.mapped();
    if (!address.is_v4()) {
        std::fill(bytes.begin() + 8, bytes.end(), 0);
    }
    return IpAddress::from_v6(bytes.data());
}

// Accepts connections a few at a time, and pauses after a failure.
class Listener {
public:
    using Admit = std::function<void(std::unique_ptr<host::StreamSocket>)>;
    using Complain = std::function<void(std::string_view cause)>;

    // Throws std::system_error.
    Listener(boost::asio::io_context& io, const Endpoint& endpoint, const host::SocketOptions& options,
             Admit admit, Complain complain)
        : socket_(endpoint, options),
          wakeup_(
              io, [this] { accept(); }, socket_.descriptor()),
          admit_(std::move(admit)),
          complain_(std::move(complain)) {}

    std::uint16_t port() const { return socket_.local().port; }

    // Once, on the thread of `io`. It then goes on by itself.
    void accept() try {
        for (unsigned count = 0; count < accepts_per_turn; ++count) {
            auto socket = socket_.accept();
            if (!socket) {
                wakeup_.when_readable();
                return;
            }
            admit_(std::move(socket));
        }
        wakeup_.soon();
    } catch (const std::exception& error) {
        complain_(error.what());
        wakeup_.after(accept_pause);
    }

private:
    static constexpr unsigned accepts_per_turn = 16;
    static constexpr std::chrono::milliseconds accept_pause{100};

    host::StreamListener socket_;
    host::Wakeup wakeup_;
    Admit admit_;
    Complain complain_;
};

}  // namespace mcdatad::media
