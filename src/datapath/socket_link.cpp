#include "mcdatad/datapath/socket_link.hpp"

#include <cerrno>

#include "mcdatad/base/limits.hpp"

namespace mcdatad::datapath {
namespace {

constexpr std::size_t out_bytes = std::size_t{1} << 20U;

}  // namespace

SocketLink::SocketLink(std::span<const UdpSocket> sockets, const RelayTable& relay_table,
                       const RelaySockets& relay_sockets, std::span<const Prefix> addresses,
                       Counters& counters)
    : counters_(counters),
      relay_(relay_table, relay_sockets, addresses, counters),
      in_(burst * limits::message_bytes),
      out_(out_bytes) {
    for (const UdpSocket& socket : sockets) {
        sockets_.push_back({socket.descriptor(), POLLIN, 0});
    }
    sockets_.push_back({relay_.descriptor(), POLLIN, 0});
}

// Requests leave half of the backlog to answers.
bool SocketLink::has_room(std::size_t size, Use use) const {
    const unsigned share = use == Use::request ? 2 : 1;
    return queued_ < backlog / share && used_ + size <= out_bytes / share;
}

char* SocketLink::claim(const Peer& to, std::size_t size, Use use) {
    if (!has_room(size, use)) {
        flush();
        if (!has_room(size, use)) {
            return nullptr;
        }
    }
    out_.addresses[queued_] = SocketAddress::of(to.remote);
    out_.describe(queued_, used_, size, out_.addresses[queued_].size());
    out_socket_[queued_] = to.local;
    used_ += size;
    return &out_.buffer[used_ - size];
}

void SocketLink::flush() {
    while (sent_ < queued_) {
        unsigned run = 1;
        while (sent_ + run < queued_ && out_socket_[sent_ + run] == out_socket_[sent_]) {
            ++run;
        }
        const int taken = sendmmsg(sockets_[out_socket_[sent_]].fd, &out_.headers[sent_], run, 0);
        if (taken < 0 && errno == EAGAIN) {
            return;
        }
        // Any other error is about the first datagram alone.
        const unsigned done = taken < 0 ? 1 : static_cast<unsigned>(taken);
        counters_.add(taken < 0 ? Counter::drop_transmit_error : Counter::frames_sent, done);
        sent_ += done;
    }
    queued_ = sent_ = 0;
    used_ = 0;
}

Link::Received SocketLink::receive(DatagramSink& sink, Millis now) {
    Received received = Received::nothing;
    for (std::size_t local = 0; local + 1 < sockets_.size(); ++local) {
        for (unsigned i = 0; i < burst; ++i) {
            in_.describe(i, i * limits::message_bytes, limits::message_bytes, sizeof(SocketAddress));
        }
        const int count = recvmmsg(sockets_[local].fd, in_.headers.data(), burst, 0, nullptr);
        for (std::size_t i = 0; std::cmp_less(i, count); ++i) {
            counters_.add(Counter::frames_received);
            if ((in_.headers[i].msg_hdr.msg_flags & MSG_TRUNC) != 0) {
                counters_.add(Counter::drop_udp_malformed);
                continue;
            }
            const Peer source{in_.addresses[i].endpoint(), Transport::udp, static_cast<std::uint8_t>(local)};
            sink.on_datagram({&in_.buffer[i * limits::message_bytes], in_.headers[i].msg_len}, source, now);
        }
        if (count > 0) {
            received = std::max(received, count == burst ? Received::full_burst : Received::some);
        }
    }
    return relay_.poll(now) ? std::max(received, Received::some) : received;
}

void SocketLink::sleep(std::chrono::microseconds time) {
    const timespec timeout{0, std::chrono::nanoseconds(time).count()};
    ppoll(sockets_.data(), sockets_.size(), &timeout, nullptr);
    if (sockets_.back().revents != 0) {
        relay_.wake();
    }
}

}  // namespace mcdatad::datapath
