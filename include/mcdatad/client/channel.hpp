#pragma once

#include <poll.h>

#include <memory>
#include <optional>
#include <stdexcept>
#include <string_view>
#include <vector>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/clock.hpp"
#include "mcdatad/host/settings.hpp"

namespace mcdatad::client {

// The network says that a message cannot reach its destination (RFC 3261 18.4).
class Unreachable : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

inline constexpr Millis never = UINT64_MAX;

using Waits = std::vector<pollfd>;

struct Arrival {
    Endpoint source;
    std::string_view message;  // lasts until the next `receive`
};

// Carries whole SIP messages and tells the time. The rest of SIP here knows no socket and no clock.
class Channel {
public:
    virtual ~Channel() = default;

    virtual Transport transport() const = 0;
    virtual Endpoint local() const = 0;
    // Our address as `remote` would name it: never a wildcard.
    virtual Endpoint local_for(const Endpoint& remote) const = 0;
    virtual Millis now() const = 0;
    virtual std::uint64_t date() const { return wall_now() / 1000; }  // seconds since 1970
    // A URI at which `remote` reaches us.
    std::string contact_for(std::string_view user, const Endpoint& remote) const;

    // These may throw Unreachable. `receive` may return nothing before `deadline`.
    virtual void send(const Endpoint& to, std::string_view message) = 0;
    // For a response to the request that was received last.
    virtual void reply(const Endpoint& to, std::string_view message) { send(to, message); }
    // For a response to an earlier one. On a stream, `to` is the far end of that request's connection.
    virtual void reply_later(const Endpoint& to, std::string_view message) { send(to, message); }
    virtual std::optional<Arrival> receive(Millis deadline) = 0;
    // From now on, `receive` also returns when one of these is ready.
    void wake_for(Waits others) { others_ = std::move(others); }

protected:
    // One poll(2). False if nothing is ready.
    bool wait(Waits own, Millis deadline) const;

private:
    Waits others_;
};

struct TlsOptions {
    host::TlsSettings files;
    std::string server_name;  // what the server's certificate must name; empty for its address
};

// What to bind in order to reach `remote`: `chosen`, which must be of its family, or else any address and
// port.
Endpoint local_towards(const Endpoint& remote, const std::optional<Endpoint>& chosen = {});

// `local`, with a wildcard replaced by the address that faces `remote`. Throws Unreachable.
Endpoint facing(Endpoint local, const Endpoint& remote);

// Serves any peer. Throws std::system_error.
std::unique_ptr<Channel> open_udp(const Endpoint& local);
// Talks to one server, so an ICMP error is taken as news of that server. `local` defaults to a free port.
std::unique_ptr<Channel> open_udp_to(const Endpoint& server, const std::optional<Endpoint>& local);

// TCP, or TLS if `tls` is given. This one accepts connections, and opens one when it has a request.
std::unique_ptr<Channel> open_streams(const Endpoint& local, const std::optional<TlsOptions>& tls);
// Has one connection, and throws Unreachable once that has ended.
std::unique_ptr<Channel> open_stream_to(const Endpoint& server, const std::optional<Endpoint>& local,
                                        const std::optional<TlsOptions>& tls);

}  // namespace mcdatad::client
