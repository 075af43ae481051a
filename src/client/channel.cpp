#include "mcdatad/client/channel.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace mcdatad::client {

int Channel::wait_until(Millis deadline) const {
    // Bounds how late a signal is noticed if it comes just before the wait.
    constexpr Millis longest_wait = 200;
    return static_cast<int>(std::min(deadline - std::min(deadline, now()), longest_wait));
}

Endpoint local_towards(const Endpoint& remote, const std::optional<Endpoint>& chosen) {
    if (chosen && chosen->address.is_v4() != remote.address.is_v4()) {
        throw std::invalid_argument(fmt::format("{} and {} are of different address families",
                                                chosen->to_string(), remote.to_string()));
    }
    return chosen.value_or(Endpoint{*IpAddress::parse(remote.address.is_v4() ? "0.0.0.0" : "::"), 0});
}

}  // namespace mcdatad::client
