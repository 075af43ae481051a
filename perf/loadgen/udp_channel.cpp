#include <array>
#include <system_error>
#include <vector>

#include "mcdatad/base/limits.hpp"
#include "mcdatad/base/socket.hpp"
#include "socket_channels.hpp"

namespace mcdatad::load {
namespace {

constexpr std::size_t datagram_burst = 32;
constexpr int socket_buffer_bytes = 16 << 20;

// Datagrams for one system call.
template <std::size_t Count>
struct Batch {
    std::vector<char> bytes = std::vector<char>(Count * limits::message_bytes);
    std::array<iovec, Count> pieces{};
    std::array<mmsghdr, Count> headers{};

    char* prepare(std::size_t index, std::size_t size) {
        pieces[index] = {&bytes[index * limits::message_bytes], size};
        headers[index].msg_hdr.msg_iov = &pieces[index];
        headers[index].msg_hdr.msg_iovlen = 1;
        return static_cast<char*>(pieces[index].iov_base);
    }
};

class UdpChannel final : public Channel {
public:
    UdpChannel(const Endpoint& own, const Endpoint& far)
        : own_(own), far_(SocketAddress::of(far)), socket_(own) {
        socket_.enlarge_buffers(socket_buffer_bytes);
        for (std::size_t index = 0; index < datagram_burst; ++index) {
            in_.prepare(index, limits::message_bytes);
        }
    }

    const Endpoint& own() const override { return own_; }
    void connect(double /*seconds*/) override {}
    Fault verify(std::string_view /*message*/) const override { return {}; }
    bool congested() const override { return queued_ >= 2 * datagram_burst; }

    bool receive(Receiver& receiver) override {
        if (queued_ + datagram_burst > out_.headers.size()) {
            return false;
        }
        const int count = recvmmsg(socket_.descriptor(), in_.headers.data(), datagram_burst, 0, nullptr);
        for (std::size_t index = 0; std::cmp_less(index, count); ++index) {
            receiver.on_message({static_cast<char*>(in_.pieces[index].iov_base), in_.headers[index].msg_len});
        }
        return count > 0;
    }

    char* claim(std::size_t size) override {
        if (queued_ == out_.headers.size() || size > limits::message_bytes) {
            return nullptr;
        }
        out_.headers[queued_].msg_hdr.msg_name = &far_.any;
        out_.headers[queued_].msg_hdr.msg_namelen = far_.size();
        return out_.prepare(queued_, size);
    }

    void commit() override { ++queued_; }

    void flush() override {
        while (sent_ < queued_) {
            const int count = sendmmsg(socket_.descriptor(), &out_.headers[sent_],
                                       static_cast<unsigned>(queued_ - sent_), 0);
            if (count < 0 && (errno == EAGAIN || errno == ENOBUFS || errno == EINTR)) {
                return;
            }
            if (count < 0) {
                throw std::system_error(errno, std::generic_category(), "cannot send to the server");
            }
            sent_ += static_cast<std::size_t>(count);
        }
        sent_ = queued_ = 0;
    }

private:
    Endpoint own_;
    SocketAddress far_;
    UdpSocket socket_;
    Batch<datagram_burst> in_;
    Batch<4 * datagram_burst> out_;
    std::size_t queued_ = 0;
    std::size_t sent_ = 0;
};

}  // namespace

std::unique_ptr<Channel> open_udp_channel(const Endpoint& own, const Endpoint& far) {
    return std::make_unique<UdpChannel>(own, far);
}

}  // namespace mcdatad::load
