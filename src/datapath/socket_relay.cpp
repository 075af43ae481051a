#include "mcdatad/datapath/socket_relay.hpp"

#include <linux/filter.h>
#include <sys/epoll.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <system_error>

#include "mcdatad/datapath/packet.hpp"

namespace mcdatad::datapath {
namespace {

constexpr int relay_buffer_bytes = 1 << 20;
constexpr Millis busy_spell = 100;

// The kernel does not tell a reader that an IPv4 datagram had no checksum. This filter does, by cutting it to
// one byte. A datagram that really is so short is cut to none.
constexpr std::size_t unsummed_size = 1;
constexpr std::array<sock_filter, 7> mark_unsummed{{
    BPF_STMT(BPF_LD | BPF_W | BPF_LEN, 0),
    BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, udp_size + unsummed_size, 1, 0),
    BPF_STMT(BPF_RET | BPF_K, udp_size),
    BPF_STMT(BPF_LD | BPF_H | BPF_ABS, 6),
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0, 0, 1),
    BPF_STMT(BPF_RET | BPF_K, udp_size + unsummed_size),
    BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
}};

void require_call(int result, const char* action) {
    if (result < 0) {
        throw std::system_error(errno, std::generic_category(), action);
    }
}

}  // namespace

RelaySockets::RelaySockets() : descriptor_(epoll_create1(EPOLL_CLOEXEC)) {
    require_call(descriptor_, "cannot make an epoll set for the relay");
}

RelaySockets::~RelaySockets() {
    close(descriptor_);
}

void RelaySockets::add(const UdpSocket& socket, std::uint16_t port, std::uint8_t local) const {
    socket.enlarge_buffers(relay_buffer_bytes);
    auto code = mark_unsummed;
    const sock_fprog filter{code.size(), code.data()};
    require_call(setsockopt(socket.descriptor(), SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter),
                 "cannot filter a relay socket");
    epoll_event event{EPOLLIN,
                      {.u64 = std::bit_cast<std::uint64_t>(Ready{socket.descriptor(), port, local})}};
    require_call(epoll_ctl(descriptor_, EPOLL_CTL_ADD, socket.descriptor(), &event),
                 "cannot watch a relay socket");
}

SocketRelay::SocketRelay(const RelayTable& table, const RelaySockets& sockets,
                         std::span<const Prefix> addresses, Counters& counters)
    : table_(table),
      sockets_(sockets),
      addresses_(addresses),
      counters_(counters),
      gate_(table.settings(), counters),
      buffer_(burst * room) {}

bool SocketRelay::relay_ready(Millis now) {
    looked_at_ = now;
    std::array<epoll_event, sockets_per_poll> events{};
    const int count = epoll_wait(sockets_.descriptor(), events.data(), sockets_per_poll, 0);
    for (std::size_t i = 0; std::cmp_less(i, count); ++i) {
        relay_from(std::bit_cast<RelaySockets::Ready>(std::uint64_t{events[i].data.u64}), now);
        busy_until_ = now + busy_spell;
    }
    return count > 0;
}

void SocketRelay::relay_from(const RelaySockets::Ready& socket, Millis now) {
    std::array<mmsghdr, burst> headers{};
    std::array<iovec, burst> payloads{};
    std::array<SocketAddress, burst> sources{};
    for (std::size_t i = 0; i < burst; ++i) {
        payloads[i] = {&buffer_[i * room], room};
        headers[i].msg_hdr = {&sources[i], sizeof sources[i], &payloads[i], 1, nullptr, 0, 0};
    }
    const int count = recvmmsg(socket.descriptor, headers.data(), burst, 0, nullptr);
    const RelayRoute route = table_.read(socket.port);
    std::size_t admitted = 0;
    for (std::size_t i = 0; std::cmp_less(i, count); ++i) {
        counters_.add(Counter::frames_received);
        const Peer source{sources[i].endpoint(), Transport::udp, static_cast<std::uint8_t>(socket.local)};
        const std::size_t size = headers[i].msg_len;
        const auto checksum = [size] {
            return size == unsummed_size ? RelayGate::Checksum::absent : RelayGate::Checksum::right;
        };
        if (is_own_relay(source.remote)) {
            counters_.add(Counter::drop_relay_wrong_source);
        } else if (gate_.admits(route, {source, socket.port, {&buffer_[i * room], size}}, now, checksum)) {
            payloads[admitted++] = {&buffer_[i * room], size};
        }
    }
    send(route, std::span(payloads).first(admitted));
}

// An SDP that names our own ports could keep a datagram circling for ever.
bool SocketRelay::is_own_relay(const Endpoint& source) const {
    return std::ranges::count(addresses_, source.address, &Prefix::address) != 0 &&
           table_.read(source.port).held;
}

void SocketRelay::send(const RelayRoute& route, std::span<iovec> payloads) {
    SocketAddress destination = SocketAddress::of(route.destination);
    std::array<mmsghdr, burst> headers{};
    for (std::size_t i = 0; i < payloads.size(); ++i) {
        headers[i].msg_hdr = {&destination, destination.size(), &payloads[i], 1, nullptr, 0, 0};
    }
    for (std::size_t sent = 0; sent < payloads.size();) {
        const int taken =
            sendmmsg(route.out_socket, &headers[sent], static_cast<unsigned>(payloads.size() - sent), 0);
        if (taken < 0) {
            // An error is about the first datagram alone.
            counters_.add(errno == EAGAIN ? Counter::drop_relay_no_room : Counter::drop_transmit_error);
            ++sent;
        } else {
            counters_.add(Counter::frames_sent, static_cast<unsigned>(taken));
            counters_.add(Counter::datagrams_relayed, static_cast<unsigned>(taken));
            sent += static_cast<unsigned>(taken);
        }
    }
}

}  // namespace mcdatad::datapath
