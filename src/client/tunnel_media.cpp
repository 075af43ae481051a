#include <fcntl.h>
#include <fmt/core.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include <system_error>

#include "mcdatad/base/socket.hpp"
#include "mcdatad/client/gre.hpp"
#include "mcdatad/client/session_media.hpp"
#include "mcdatad/host/descriptor.hpp"

// IP packets in GRE in UDP. They are a TUN device's, or each carries one line.
namespace mcdatad::client {
namespace {

class Tunnel final : public SessionMedia {
public:
    Tunnel(const OwnEnd& own, bool is_caller) : socket_({own.address, 0}), is_caller_(is_caller) {
        constexpr int socket_buffer_bytes = 1 << 20;
        socket_.enlarge_buffers(socket_buffer_bytes);
        if (!own.settings.tun.empty()) {
            attach(own.settings.tun);
        }
    }

    sip::SdpMedia describe() const override { return tunnel_medium(socket_.local().port); }

    bool start(const FarEnd& far, MediaEvents events, Millis /*now*/) override {
        happened_ = std::move(events.happened);
        return move(far);
    }

    bool move(const FarEnd& far) override {
        const bool is_reachable = far.at.address.is_v4() == socket_.local().address.is_v4();
        far_ = is_reachable ? std::optional(far) : far_;
        return is_reachable;
    }

    void run(Millis /*now*/) override {
        for (unsigned step = 0; step < burst && far_ && !result() && receive(); ++step) {
        }
        for (unsigned step = 0; step < burst && far_ && !result() && tun_ && forward(); ++step) {
        }
    }

    Millis await(Waits& waits) const override {
        if (far_ && !result()) {
            waits.push_back({socket_.descriptor(), POLLIN, 0});
            waits.push_back({tun_ ? tun_->get() : -1, POLLIN, 0});
        }
        return never;
    }

    void say(std::string_view line) override {
        static const std::array ends{*Endpoint::parse("169.254.0.1:5000"),
                                     *Endpoint::parse("169.254.0.2:5000")};
        if (line.size() > max_inner_payload) {
            throw std::invalid_argument(fmt::format("a datagram holds at most {} bytes", max_inner_payload));
        }
        send(udp_packet(ends.at(is_caller_ ? 0 : 1), ends.at(is_caller_ ? 1 : 0), line));
    }

private:
    static constexpr unsigned burst = 256;

    void attach(const std::string& name) {
        ifreq request{};
        name.copy(request.ifr_name, IFNAMSIZ - 1);
        request.ifr_flags = IFF_TUN | IFF_NO_PI;
        if (tun_.emplace(open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC)).get() < 0 ||
            ioctl(tun_->get(), TUNSETIFF, &request) != 0) {
            const int error = errno;
            throw std::system_error(error, std::generic_category(), "cannot use the TUN device " + name);
        }
    }

    // Like the next, false if there was nothing.
    bool receive() {
        SocketAddress source;
        socklen_t source_size = sizeof source;
        const ssize_t size =
            recvfrom(socket_.descriptor(), buffer_.data(), buffer_.size(), 0, &source.any, &source_size);
        if (size < 0) {
            return false;
        }
        const auto packet = gre_unwrap({buffer_.data(), static_cast<std::size_t>(size)});
        if (!packet || source.endpoint() != Endpoint{far_->at.address, far_->source_port}) {
            return true;
        }
        if (tun_) {
            std::ignore = write(tun_->get(), packet->data(), packet->size());  // as lossy as any link
        } else if (const auto payload = udp_payload(*packet)) {
            happened_({.name = "datagram", .data = Payload{ContentType::text, std::string(*payload)}});
        } else {
            happened_({.name = "packet", .data = Payload{ContentType::binary, std::string(*packet)}});
        }
        return true;
    }

    bool forward() {
        const ssize_t size = read(tun_->get(), buffer_.data(), buffer_.size());
        if (size > 0) {
            send({buffer_.data(), static_cast<std::size_t>(size)});
        } else if (size < 0 && errno != EAGAIN) {
            fail("cannot read the TUN device: ");
        }
        return size > 0;
    }

    void send(std::string_view packet) {
        const std::string datagram = gre_wrap(packet);
        const SocketAddress to = SocketAddress::of(far_->at);
        if (sendto(socket_.descriptor(), datagram.data(), datagram.size(), 0, &to.any, to.size()) < 0 &&
            errno != EAGAIN && errno != ENOBUFS && errno != EMSGSIZE) {
            fail("cannot send a datagram: ");
        }
    }

    void fail(const char* action) {
        const int error = errno;
        conclude({TransferResult::Outcome::unanswered, action + std::generic_category().message(error)});
    }

    UdpSocket socket_;
    bool is_caller_;
    std::optional<host::Descriptor> tun_;
    std::optional<FarEnd> far_;
    std::function<void(SessionEvent)> happened_;
    std::array<char, UINT16_MAX> buffer_{};
};

}  // namespace

std::unique_ptr<SessionMedia> tunnel(const OwnEnd& own, bool is_caller) {
    return std::make_unique<Tunnel>(own, is_caller);
}

}  // namespace mcdatad::client
