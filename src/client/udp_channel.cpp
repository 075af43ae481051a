#include <poll.h>

#include <cerrno>
#include <system_error>

#include "mcdatad/base/socket.hpp"
#include "mcdatad/client/channel.hpp"

namespace mcdatad::client {
namespace {

// Room for the burst of a large group's copies.
constexpr int buffer_bytes = 4 << 20;

[[noreturn]] void throw_unreachable() {
    throw Unreachable(std::generic_category().message(errno));
}

class UdpChannel final : public Channel {
public:
    explicit UdpChannel(const Endpoint& local) : socket_(local) { socket_.enlarge_buffers(buffer_bytes); }

    // Connecting would do the same, but would lose an answer sent from another port.
    void report_icmp_errors() const {
        const int on = 1;
        const bool v4 = local().address.is_v4();
        setsockopt(socket_.descriptor(), v4 ? IPPROTO_IP : IPPROTO_IPV6,
                   v4 ? int{IP_RECVERR} : int{IPV6_RECVERR}, &on, sizeof on);
    }

    Transport transport() const override { return Transport::udp; }
    Endpoint local() const override { return socket_.local(); }
    Endpoint local_for(const Endpoint& remote) const override { return facing(local(), remote); }
    Millis now() const override { return steady_now(); }

    void send(const Endpoint& to, std::string_view message) override {
        const SocketAddress address = SocketAddress::of(to);
        // A full buffer is a loss like any other, which a retransmission makes good.
        if (sendto(socket_.descriptor(), message.data(), message.size(), 0, &address.any, address.size()) <
                0 &&
            errno != EAGAIN && errno != ENOBUFS) {
            throw_unreachable();
        }
    }

    std::optional<Arrival> receive(Millis deadline) override {
        if (!wait({{socket_.descriptor(), POLLIN, 0}}, deadline)) {
            return std::nullopt;
        }
        SocketAddress source;
        socklen_t source_size = sizeof source;
        const ssize_t size =
            recvfrom(socket_.descriptor(), buffer_.data(), buffer_.size(), 0, &source.any, &source_size);
        if (size >= 0) {
            return Arrival{source.endpoint(), {buffer_.data(), static_cast<std::size_t>(size)}};
        }
        if (errno != EAGAIN) {
            throw_unreachable();
        }
        return std::nullopt;
    }

private:
    UdpSocket socket_;
    std::array<char, UINT16_MAX> buffer_{};
};

}  // namespace

std::unique_ptr<Channel> open_udp(const Endpoint& local) {
    return std::make_unique<UdpChannel>(local);
}

std::unique_ptr<Channel> open_udp_to(const Endpoint& server, const std::optional<Endpoint>& local) {
    auto channel = std::make_unique<UdpChannel>(local_towards(server, local));
    channel->report_icmp_errors();
    return channel;
}

}  // namespace mcdatad::client
