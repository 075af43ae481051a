#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "mcdatad/base/counters.hpp"
#include "mcdatad/base/mailbox.hpp"
#include "mcdatad/host/settings.hpp"

namespace boost::asio {
class io_context;
}

namespace mcdatad::service {
class Node;
}

namespace mcdatad::host {

// Loads the certificate, key and authorities as Streams would. Throws with the file and the cause.
void check_tls(const TlsSettings& settings);

// SIP over TCP and TLS, on the control core. It only frames messages and passes them to and from the workers.
// docs/transports.md gives its behaviour and bounds.
class Streams {
public:
    // Listens on each of the node's addresses, or throws. Sockets are bound to `interface` unless it is
    // empty. Everything passed by reference but `interface` must outlive this object, and `io` must not run
    // after it.
    Streams(boost::asio::io_context& io, const StreamSettings& settings, const service::Node& node,
            const std::string& interface, std::uint8_t dscp, Exchange& exchange, Counters& counters);
    Streams(const Streams&) = delete;
    Streams& operator=(const Streams&) = delete;
    ~Streams();

    // Takes a MailKind::sip_out. It is written when `io` next runs, with whatever else has gathered by then.
    void send(const Peer& to, std::string_view message);
    // Whether nothing waits to be written.
    bool flushed() const;
    // Ends every connection, as the daemon stops.
    void close_all();

private:
    class State;
    std::unique_ptr<State> state_;
};

}  // namespace mcdatad::host
