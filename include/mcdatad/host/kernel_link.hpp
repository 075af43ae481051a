#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/counters.hpp"
#include "mcdatad/base/mailbox.hpp"
#include "mcdatad/host/settings.hpp"

namespace boost::asio {
class io_context;
}

namespace mcdatad::host {

// The control core's half of the exception path: a TAP that stands for the port, through which the kernel
// does ARP, ND, ICMP, TCP and routing for us. What the kernel sends goes to worker 0 as `frame_out` mail.
// For the control thread only. The context, the exchange and the counters must outlive it.
class KernelLink {
public:
    // Creates the TAP, which lasts as long as this object. Throws std::runtime_error with advice.
    KernelLink(boost::asio::io_context& io, const TapSettings& settings, std::span<const Prefix> addresses,
               MacAddress mac, std::uint16_t mtu, Exchange& exchange, Counters& counters);
    KernelLink(const KernelLink&) = delete;
    KernelLink& operator=(const KernelLink&) = delete;
    ~KernelLink();

    // For `frame_in` mail.
    void to_kernel(std::string_view frame);

    // For `unresolved` mail. Finds the MAC that leads to `destination`, sends `frame` to it, and from then on
    // keeps every worker up to date with `neighbour` mail. An empty frame only warms the workers' caches.
    void resolve(const IpAddress& destination, std::string_view frame);

    // The TAP's name, with any %d filled in.
    const std::string& name() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace mcdatad::host
