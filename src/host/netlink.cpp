#include "netlink.hpp"

#include <cerrno>

namespace mcdatad::host {
namespace {

constexpr std::size_t receive_bytes = 32768;
constexpr unsigned events_per_batch = 256;

std::error_code last_error() {
    return {errno, std::generic_category()};
}

int pass_to_reader(const nlmsghdr* message, void* context) {
    if (const auto& reader = *static_cast<NetlinkSocket::Reader*>(context)) {
        reader(*message);
    }
    return MNL_CB_OK;
}

}  // namespace

std::optional<IpAddress> address_from(std::span<const std::uint8_t> bytes) {
    switch (bytes.size()) {
    case 4:
        return IpAddress::from_v4(bytes.data());
    case 16:
        return IpAddress::from_v6(bytes.data());
    default:
        return std::nullopt;
    }
}

NetlinkSocket::NetlinkSocket(unsigned groups) : socket_(nullptr, mnl_socket_close), buffer_(receive_bytes) {
    socket_.reset(mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK));
    if (!socket_ || mnl_socket_bind(socket_.get(), groups, MNL_SOCKET_AUTOPID) < 0) {
        throw std::system_error(last_error(), "cannot open a netlink socket (is AF_NETLINK allowed?)");
    }
}

// One datagram. The result is libmnl's: MNL_CB_STOP after an acknowledgement, MNL_CB_ERROR with errno set.
int NetlinkSocket::receive(std::uint32_t sequence, Reader& reader) {
    const ssize_t size = mnl_socket_recvfrom(socket_.get(), buffer_.data(), buffer_.size());
    if (size < 0) {
        return MNL_CB_ERROR;
    }
    return mnl_cb_run(buffer_.data(), static_cast<std::size_t>(size), sequence, 0, pass_to_reader, &reader);
}

std::error_code NetlinkSocket::ask(NetlinkRequest& request, Reader on_reply) {
    nlmsghdr* message = request.message();
    message->nlmsg_seq = ++sequence_;
    if (mnl_socket_sendto(socket_.get(), message, message->nlmsg_len) < 0) {
        return last_error();
    }
    for (;;) {
        const int result = receive(sequence_, on_reply);
        if (result == MNL_CB_STOP) {
            return {};
        }
        // EPROTO marks what is left of the answer to an earlier request that failed half-way.
        if (result == MNL_CB_ERROR && errno != EPROTO) {
            return last_error();
        }
    }
}

bool NetlinkSocket::read_events(Reader on_event) {
    bool complete = true;
    for (unsigned count = 0; count < events_per_batch; ++count) {
        if (receive(0, on_event) == MNL_CB_ERROR) {
            if (errno == EAGAIN) {
                break;
            }
            complete = false;
        }
    }
    return complete;
}

}  // namespace mcdatad::host
