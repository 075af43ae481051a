#pragma once

#include <memory>
#include <optional>
#include <stdexcept>
#include <string_view>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/clock.hpp"

namespace mcdatad::client {

// The network says that a message cannot reach its destination (RFC 3261 18.4).
class Unreachable : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

struct Arrival {
    Endpoint source;
    std::string_view message;  // lasts until the next `receive`
};

// Carries whole SIP messages and tells the time. The rest of the client knows no socket and no clock.
class Channel {
public:
    virtual ~Channel() = default;

    virtual Transport transport() const = 0;
    virtual Endpoint local() const = 0;
    // Our address as `remote` would name it: never a wildcard.
    virtual Endpoint local_for(const Endpoint& remote) const = 0;
    virtual Millis now() const = 0;

    // Both may throw Unreachable. `receive` may return nothing before `deadline`.
    virtual void send(const Endpoint& to, std::string_view message) = 0;
    virtual std::optional<Arrival> receive(Millis deadline) = 0;
};

// Serves any peer. Throws std::system_error.
std::unique_ptr<Channel> open_udp(const Endpoint& local);
// Talks to one server, so an ICMP error is taken as news of that server. `local` defaults to a free port.
std::unique_ptr<Channel> open_udp_to(const Endpoint& server, const std::optional<Endpoint>& local);

}  // namespace mcdatad::client
