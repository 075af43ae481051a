#include "mcdatad/datapath/tunnels.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <random>
#include <system_error>

#include "mcdatad/base/socket.hpp"

namespace mcdatad::datapath {
namespace {

// Ports that other programs use are passed over, but only so many for one tunnel.
constexpr unsigned bind_attempts = 64;
constexpr Millis refusal_warning_interval = 10'000;

constexpr RelayRoute held_but_idle{.source = {}, .destination = {}, .held = true};

}  // namespace

Tunnels::Tunnels(const RelaySettings& settings, Surroundings surroundings, Counters& counters)
    : surroundings_(std::move(surroundings)),
      counters_(counters),
      table_(settings),
      socket_sets_(surroundings_.kernel == Kernel::carries ? surroundings_.workers : 0) {
    for (unsigned port = settings.first_port; port <= settings.last_port; ++port) {
        if (port != surroundings_.sip_port) {
            untouched_.push_back(static_cast<std::uint16_t>(port));
        }
    }
    // So that a port is hard to guess, and after a restart unlikely to be one that old clients still send to.
    std::ranges::shuffle(untouched_, std::mt19937(std::random_device()()));
}

std::optional<service::RelayPlane::Tunnel> Tunnels::open() {
    const std::optional<std::uint32_t> index = take_pair();
    if (!index) {
        counters_.add(Counter::tunnels_refused);
        if (const Millis now = surroundings_.clock(); now >= quiet_until_) {
            quiet_until_ = now + refusal_warning_interval;
            surroundings_.warn("no ports for an IP connectivity session: " + obstacle_);
        }
        return std::nullopt;
    }
    Pair& pair = pairs_[*index];
    pair.is_open = true;
    counters_.set(Counter::tunnels, pairs_.size() - resting_.size());
    return Tunnel{*index + 1, {pair.ports[0].number, pair.ports[1].number}};
}

std::optional<std::uint32_t> Tunnels::take_pair() {
    if (!resting_.empty() && pairs_[resting_.front()].rests_until <= surroundings_.clock()) {
        const std::uint32_t index = resting_.front();
        resting_.pop_front();
        return index;
    }
    while (unpaired_.size() < 2) {
        if (!hold_another_port()) {
            return std::nullopt;
        }
    }
    pairs_.push_back({{std::move(unpaired_[0]), std::move(unpaired_[1])}});
    unpaired_.clear();
    return static_cast<std::uint32_t>(pairs_.size() - 1);
}

bool Tunnels::hold_another_port() {
    if (untouched_.empty()) {
        obstacle_ = "all from ipconn.first_port to ipconn.last_port are in use or resting";
        return false;
    }
    if (surroundings_.kernel != Kernel::absent && !allow_descriptors()) {
        obstacle_ = "the relay has a quarter of the hard limit on open files";
        return false;
    }
    for (std::size_t left = std::min<std::size_t>(bind_attempts, untouched_.size()); left > 0; --left) {
        const std::uint16_t number = untouched_.front();
        untouched_.pop_front();
        try {
            unpaired_.push_back(hold(number));
        } catch (const std::system_error& error) {
            obstacle_ = error.what();
            untouched_.push_back(number);
            if (error.code() == std::errc::address_in_use) {
                continue;
            }
            return false;
        }
        table_.write(number, held_but_idle);
        return true;
    }
    return false;
}

// The soft limit grows by what the relay takes, which leaves the streams and files all that they counted on.
bool Tunnels::allow_descriptors() {
    const std::size_t wanted = (2 * pairs_.size() + unpaired_.size() + 1) * surroundings_.addresses.size();
    rlimit limit{};
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || wanted > limit.rlim_max / relay_descriptor_share) {
        return false;
    }
    limit.rlim_cur = std::min(limit.rlim_cur + wanted - descriptors_allowed_, limit.rlim_max);
    descriptors_allowed_ = wanted;
    return setrlimit(RLIMIT_NOFILE, &limit) == 0;
}

Tunnels::HeldPort Tunnels::hold(std::uint16_t number) const {
    HeldPort port{number, {}};
    if (surroundings_.kernel == Kernel::absent) {
        return port;
    }
    port.sockets.reserve(surroundings_.addresses.size());
    for (const Prefix& own : surroundings_.addresses) {
        port.sockets.emplace_back(Endpoint{own.address, number});
    }
    // Only once all are bound, since a worker may read a socket from here on.
    for (std::size_t local = 0; local < port.sockets.size(); ++local) {
        const UdpSocket& socket = port.sockets[local];
        if (surroundings_.kernel == Kernel::beside) {
            socket.discard_input();
        } else {
            socket.set_dscp(table_.settings().dscp);
            // One reader for each port keeps its datagrams in order.
            socket_sets_[(pairs_.size() + unpaired_.size()) % socket_sets_.size()].add(
                socket, number, static_cast<std::uint8_t>(local));
        }
    }
    return port;
}

Tunnels::Pair* Tunnels::open_pair(std::uint32_t tunnel) {
    return tunnel >= 1 && tunnel <= pairs_.size() && pairs_[tunnel - 1].is_open ? &pairs_[tunnel - 1]
                                                                                : nullptr;
}

bool Tunnels::can_send_to(const Side& side) const {
    return side.receives_at.port != 0 && side.local < surroundings_.addresses.size() &&
           side.receives_at.address.is_v4() == surroundings_.addresses[side.local].address.is_v4();
}

void Tunnels::connect(std::uint32_t tunnel, const std::array<Side, 2>& sides) {
    const Pair* pair = open_pair(tunnel);
    for (std::size_t in = 0; pair != nullptr && in < sides.size(); ++in) {
        const Side& to = sides[1 - in];
        const HeldPort& out = pair->ports[1 - in];
        RelayRoute route = held_but_idle;
        if (can_send_to(to)) {
            route.source = sides[in].sends_from;
            route.destination = to.receives_at;
            route.out_port = out.number;
            route.in_local = sides[in].local;
            route.out_local = to.local;
            route.out_socket = out.sockets.empty() ? -1 : out.sockets[to.local].descriptor();
            surroundings_.expect(to.receives_at.address);
        }
        table_.write(pair->ports[in].number, route);
    }
}

void Tunnels::close(std::uint32_t tunnel) {
    Pair* pair = open_pair(tunnel);
    if (pair == nullptr) {
        return;
    }
    for (const HeldPort& port : pair->ports) {
        table_.write(port.number, held_but_idle);
    }
    pair->is_open = false;
    pair->rests_until = surroundings_.clock() + table_.settings().port_rest;
    resting_.push_back(tunnel - 1);
    counters_.set(Counter::tunnels, pairs_.size() - resting_.size());
}

}  // namespace mcdatad::datapath
