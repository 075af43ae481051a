#include "mcdatad/client/channel.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

#include "mcdatad/base/socket.hpp"

namespace mcdatad::client {

bool Channel::wait(Waits own, Millis deadline) const {
    // Bounds how late a signal is noticed if it comes just before the wait.
    constexpr Millis longest_wait = 200;
    own.insert(own.end(), others_.begin(), others_.end());
    return poll(own.data(), own.size(),
                static_cast<int>(std::min(deadline - std::min(deadline, now()), longest_wait))) > 0;
}

std::string Channel::contact_for(std::string_view user, const Endpoint& remote) const {
    constexpr std::array<std::string_view, 3> parameters{"", ";transport=tcp", ";transport=tls"};
    return fmt::format("sip:{}@{}{}", user, local_for(remote).to_string(),
                       parameters[static_cast<std::size_t>(transport())]);
}

Endpoint facing(Endpoint local, const Endpoint& remote) {
    if (local.address == local_towards(local).address) {
        // Connecting a UDP socket sends nothing, but makes the kernel choose a source address.
        const UdpSocket probe(local_towards(remote));
        const SocketAddress address = SocketAddress::of(remote);
        if (connect(probe.descriptor(), &address.any, address.size()) != 0) {
            throw Unreachable(std::generic_category().message(errno));
        }
        local.address = probe.local().address;
    }
    return local;
}

Endpoint local_towards(const Endpoint& remote, const std::optional<Endpoint>& chosen) {
    if (chosen && chosen->address.is_v4() != remote.address.is_v4()) {
        throw std::invalid_argument(fmt::format("{} and {} are of different address families",
                                                chosen->to_string(), remote.to_string()));
    }
    return chosen.value_or(Endpoint{*IpAddress::parse(remote.address.is_v4() ? "0.0.0.0" : "::"), 0});
}

}  // namespace mcdatad::client
