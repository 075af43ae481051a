#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <utility>

#include "mcdatad/base/address.hpp"

namespace mcdatad {

// The datagram relay takes at most one part in this many of the hard limit on open files.
inline constexpr unsigned relay_descriptor_share = 4;

struct SocketAddress {
    union {
        sockaddr any;
        sockaddr_in v4;
        sockaddr_in6 v6{};
    };

    static SocketAddress of(const Endpoint& endpoint);
    Endpoint endpoint() const;
    socklen_t size() const { return any.sa_family == AF_INET ? sizeof v4 : sizeof v6; }
};

Endpoint local_endpoint(int descriptor);

// A bound, non-blocking UDP socket.
class UdpSocket {
public:
    // Throws std::system_error.
    explicit UdpSocket(const Endpoint& local);
    UdpSocket(UdpSocket&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
    UdpSocket& operator=(UdpSocket&&) = delete;
    ~UdpSocket();

    int descriptor() const { return descriptor_; }
    Endpoint local() const { return local_endpoint(descriptor_); }

    // As much as the kernel grants.
    void enlarge_buffers(int bytes) const;
    void set_dscp(std::uint8_t dscp) const;
    // Has the kernel discard whatever arrives.
    void discard_input() const;

private:
    int descriptor_;
};

}  // namespace mcdatad
