#include "mcdatad/base/socket.hpp"

#include <linux/filter.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

namespace mcdatad {
namespace {

template <typename Value>
bool set_option(int descriptor, int level, int name, const Value& value) {
    return setsockopt(descriptor, level, name, &value, sizeof value) == 0;
}

}  // namespace

SocketAddress SocketAddress::of(const Endpoint& endpoint) {
    SocketAddress address;
    const auto bytes = endpoint.address.wire();
    if (endpoint.address.is_v4()) {
        address.v4 = {AF_INET, htons(endpoint.port), {}, {}};
        std::memcpy(&address.v4.sin_addr, bytes.data(), sizeof address.v4.sin_addr);
    } else {
        address.v6 = {AF_INET6, htons(endpoint.port), 0, {}, 0};
        std::memcpy(&address.v6.sin6_addr, bytes.data(), sizeof address.v6.sin6_addr);
    }
    return address;
}

Endpoint SocketAddress::endpoint() const {
    if (any.sa_family == AF_INET) {
        return {IpAddress::from_v4(&v4.sin_addr), ntohs(v4.sin_port)};
    }
    return {IpAddress::from_v6(&v6.sin6_addr), ntohs(v6.sin6_port)};
}

UdpSocket::UdpSocket(const Endpoint& local)
    : descriptor_(
          socket(local.address.is_v4() ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) {
    const SocketAddress address = SocketAddress::of(local);
    if (descriptor_ < 0 || bind(descriptor_, &address.any, address.size()) != 0) {
        const int error = errno;
        if (descriptor_ >= 0) {
            close(descriptor_);
        }
        throw std::system_error(error, std::generic_category(), "cannot listen on UDP " + local.to_string());
    }
}

UdpSocket::~UdpSocket() {
    if (descriptor_ >= 0) {
        close(descriptor_);
    }
}

Endpoint local_endpoint(int descriptor) {
    SocketAddress address;
    socklen_t size = sizeof address;
    getsockname(descriptor, &address.any, &size);
    return address.endpoint();
}

void UdpSocket::enlarge_buffers(int bytes) const {
    for (const auto& [privileged, plain] :
         {std::pair{SO_RCVBUFFORCE, SO_RCVBUF}, std::pair{SO_SNDBUFFORCE, SO_SNDBUF}}) {
        if (!set_option(descriptor_, SOL_SOCKET, privileged, bytes)) {
            set_option(descriptor_, SOL_SOCKET, plain, bytes);
        }
    }
}

void UdpSocket::set_dscp(std::uint8_t dscp) const {
    const bool v4 = local().address.is_v4();
    set_option(descriptor_, v4 ? IPPROTO_IP : IPPROTO_IPV6, v4 ? IP_TOS : IPV6_TCLASS, int{dscp} << 2U);
}

void UdpSocket::discard_input() const {
    sock_filter keep_nothing{BPF_RET | BPF_K, 0, 0, 0};
    set_option(descriptor_, SOL_SOCKET, SO_ATTACH_FILTER, sock_fprog{1, &keep_nothing});
}

}  // namespace mcdatad
