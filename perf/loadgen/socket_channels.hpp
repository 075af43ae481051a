#pragma once

#include <memory>

#include "channel.hpp"

// Channels through the kernel's sockets, which make and check every checksum. Both throw std::system_error.
namespace mcdatad::load {

std::unique_ptr<Channel> open_udp_channel(const Endpoint& own, const Endpoint& far);

// Sends requests on a connection of its own, and accepts the server's. An answer goes back on the connection
// that its request came on.
std::unique_ptr<Channel> open_tcp_channel(const Endpoint& own, const Endpoint& far);

}  // namespace mcdatad::load
