#include "mcdatad/host/kernel_link.hpp"

#include <net/ethernet.h>
#include <spdlog/spdlog.h>

#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/steady_timer.hpp>
#include <utility>

#include "mcdatad/base/limits.hpp"
#include "mcdatad/base/text.hpp"
#include "neighbour_resolver.hpp"
#include "tap_device.hpp"

namespace mcdatad::host {
namespace {

namespace asio = boost::asio;

constexpr unsigned frames_per_turn = 64;
// A mailbox cannot signal that it has room again.
constexpr std::chrono::milliseconds tap_pause{1};

// The source port of a TCP segment, or 0. Our kernel adds no extension header to one, and never fragments it.
std::uint16_t tcp_source_port(std::string_view frame) {
    const auto byte = [frame](std::size_t at) -> unsigned {
        return at < frame.size() ? static_cast<std::uint8_t>(frame[at]) : 0;
    };
    const auto word = [&](std::size_t at) {
        return static_cast<std::uint16_t>(byte(at) << 8U | byte(at + 1));
    };
    constexpr std::size_t ip = ETHER_HDR_LEN;
    if (word(ip - 2) == ETHERTYPE_IP && byte(ip + 9) == IPPROTO_TCP) {
        return word(ip + 4 * (byte(ip) & 15U));
    }
    return word(ip - 2) == ETHERTYPE_IPV6 && byte(ip + 6) == IPPROTO_TCP ? word(ip + 40) : 0;
}

// Waits on a descriptor that something else owns.
struct Watch : asio::posix::stream_descriptor {
    using asio::posix::stream_descriptor::stream_descriptor;
    ~Watch() { release(); }
};

}  // namespace

struct KernelLink::State {
    State(asio::io_context& io, const TapSettings& settings, std::span<const Prefix> addresses,
          MacAddress mac, std::uint16_t mtu, Exchange& exchange, Counters& control_counters)
        : tap(settings, addresses, mac, mtu),
          resolver(tap.index(), exchange, control_counters),
          out(exchange.box(exchange.control(), 0)),
          counters(control_counters),
          files_port(settings.files_port),
          msrp_ports(settings.msrp_ports),
          tap_watch(io, tap.fd()),
          event_watch(io, resolver.event_fd()),
          tap_timer(io),
          flush_timer(io),
          tick_timer(io) {}

    // A completion that is already queued runs even after its timer or descriptor is destroyed.
    auto then(void (State::*step)()) {
        return [this, step, watcher = std::weak_ptr(alive)](const boost::system::error_code& error) {
            if (error != asio::error::operation_aborted && !watcher.expired()) {
                (this->*step)();
            }
        };
    }

    void after(asio::steady_timer& timer, std::chrono::milliseconds delay, void (State::*step)()) {
        timer.expires_after(delay);
        timer.async_wait(then(step));
    }

    void read_tap() {
        for (unsigned count = 0; count < frames_per_turn; ++count) {
            std::error_code error;
            if (unposted.empty()) {
                unposted = tap.read(error);
            }
            if (error) {
                spdlog::error("cannot read {}: {}; restart to get ARP, ND and TCP back",
                              printable(tap.name()), error.message());
                return;
            }
            if (unposted.empty()) {
                break;
            }
            if (is_transfer_port(tcp_source_port(unposted), files_port, msrp_ports.get())) {
                post_file_frame(std::exchange(unposted, {}));
                continue;
            }
            if (!out.post({MailKind::frame_out, {}, unposted})) {
                after(tap_timer, tap_pause, &State::read_tap);
                return;
            }
            counters.add(Counter::frames_from_kernel);
            unposted = {};
        }
        tap_watch.async_wait(Watch::wait_read, then(&State::read_tap));
    }

    // It cannot wait for room, since ARP and SIP would wait behind it in the TAP. The loss slows its sender.
    void post_file_frame(std::string_view frame) {
        const bool posted = out.has_room(frame.size() + limits::mailbox_bytes_kept_from_files) &&
                            out.post({MailKind::file_frame_out, {}, frame});
        counters.add(posted ? Counter::frames_from_kernel : Counter::drop_file_frame_out);
    }

    void read_events() {
        resolver.read_events(steady_now());
        flush();
        event_watch.async_wait(Watch::wait_read, then(&State::read_events));
    }

    void tick() {
        resolver.tick(steady_now());
        flush();
        after(tick_timer, std::chrono::milliseconds(NeighbourResolver::tick_interval), &State::tick);
    }

    void flush() {
        if (!resolver.flush(steady_now()) && !std::exchange(flush_planned, true)) {
            after(flush_timer, tap_pause, &State::flush_again);
        }
    }

    void flush_again() {
        flush_planned = false;
        flush();
    }

    TapDevice tap;
    NeighbourResolver resolver;
    Mailbox& out;
    Counters& counters;
    std::uint16_t files_port;
    std::shared_ptr<const PortSet> msrp_ports;
    Watch tap_watch;
    Watch event_watch;
    asio::steady_timer tap_timer;
    asio::steady_timer flush_timer;
    asio::steady_timer tick_timer;
    std::string_view unposted;  // read from the TAP, and waiting for room in `out`
    bool flush_planned = false;
    std::shared_ptr<bool> alive = std::make_shared<bool>();
};

KernelLink::KernelLink(asio::io_context& io, const TapSettings& settings, std::span<const Prefix> addresses,
                       MacAddress mac, std::uint16_t mtu, Exchange& exchange, Counters& counters)
    : state_(std::make_unique<State>(io, settings, addresses, mac, mtu, exchange, counters)) {
    state_->read_tap();
    state_->read_events();
    state_->tick();
}

KernelLink::~KernelLink() = default;

void KernelLink::to_kernel(std::string_view frame) {
    if (!state_->tap.write(frame)) {
        state_->counters.add(Counter::drop_tap_write);
    }
}

void KernelLink::resolve(const IpAddress& destination, std::string_view frame) {
    state_->resolver.resolve(destination, frame, steady_now());
    state_->flush();
}

const std::string& KernelLink::name() const {
    return state_->tap.name();
}

}  // namespace mcdatad::host
