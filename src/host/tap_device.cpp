#include "tap_device.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <spdlog/spdlog.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <cerrno>
#include <fstream>
#include <stdexcept>

#include "mcdatad/base/mailbox.hpp"
#include "mcdatad/base/text.hpp"
#include "netlink.hpp"

namespace mcdatad::host {
namespace {

// Far above what DHCP clients and network managers use, so the host's own default route wins.
constexpr std::uint32_t default_route_metric = 1'000'000;

[[noreturn]] void fail(std::string_view action, int error, std::string_view advice) {
    if (error == EPERM) {
        advice = "run as root or grant CAP_NET_ADMIN";
    }
    throw std::runtime_error(
        fmt::format("cannot {}: {}; {}", action, std::generic_category().message(error), advice));
}

int open_tun() {
    const int fd = ::open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0) {
        const int error = errno;
        fail("open /dev/net/tun", error,
             error == EACCES ? "give this user read and write access to it"
                             : "load the tun module (modprobe tun), or pass the device into the container");
    }
    return fd;
}

// Returns the name that the kernel chose. Offloads are off until asked for, so frames come out finished.
std::string create_tap(int fd, const std::string& name) {
    const std::string action = fmt::format("create the TAP interface \"{}\"", printable(name));
    constexpr std::string_view naming = "use a name of at most 15 bytes with no space, colon or slash";
    if (name.size() >= IFNAMSIZ) {
        fail(action, ENAMETOOLONG, naming);
    }
    ifreq request{};
    name.copy(request.ifr_name, name.size());
    request.ifr_flags = static_cast<short>(IFF_TAP | IFF_NO_PI | IFF_TUN_EXCL);
    if (::ioctl(fd, TUNSETIFF, &request) < 0) {
        const int error = errno;
        fail(action, error,
             error == EBUSY ? "an interface has that name; choose another, or end it with %d" : naming);
    }
    return request.ifr_name;
}

// RFC 4291 appendix A.
Prefix link_local_for(const MacAddress& mac) {
    std::array<std::uint8_t, 16> bytes{0xfe,   0x80,   0,      0,    0,    0,      0,      0,
                                       mac[0], mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]};
    bytes[8] ^= 2U;
    return {IpAddress::from_v6(bytes.data()), 64};
}

class TapSetup {
public:
    TapSetup(const std::string& name, int index) : name_(name), index_(index) {}

    // The TAP works without these: a kernel may lack IPv6, and containers often mount them read-only.
    void set_option(std::string_view family, std::string_view option, int value) const {
        const std::string path = fmt::format("/proc/sys/net/{}/conf/{}/{}", family, name_, option);
        if (::access(path.c_str(), F_OK) == 0 && !(std::ofstream(path) << value << std::flush)) {
            spdlog::warn("cannot set {} to {}", printable(path), value);
        }
    }

    // The kernel's own link-local address would wait for DAD, and no neighbour is solicited until it has one.
    void forgo_automatic_link_local() {
        NetlinkRequest request(RTM_SETLINK, 0, link());
        nlattr* families = mnl_attr_nest_start(request.message(), IFLA_AF_SPEC);
        nlattr* ipv6 = mnl_attr_nest_start(request.message(), AF_INET6);
        mnl_attr_put_u8(request.message(), IFLA_INET6_ADDR_GEN_MODE, IN6_ADDR_GEN_MODE_NONE);
        mnl_attr_nest_end(request.message(), ipv6);
        mnl_attr_nest_end(request.message(), families);
        // Fails only where there is no IPv6, which `add_address` reports if it matters.
        static_cast<void>(socket_.ask(request));
    }

    void bring_up(const MacAddress& mac, std::uint16_t mtu) {
        ifinfomsg header = link();
        header.ifi_flags = header.ifi_change = IFF_UP;
        NetlinkRequest request(RTM_SETLINK, 0, header);
        request.put(IFLA_ADDRESS, mac);
        request.put(IFLA_MTU, mtu);
        require(request, "set the MAC and MTU",
                "the MAC must be unicast and not zero, and the MTU 68 to 65521");
    }

    void add_address(const Prefix& prefix) {
        ifaddrmsg header{};
        header.ifa_family = family_of(prefix.address);
        header.ifa_prefixlen = static_cast<std::uint8_t>(prefix.length);
        header.ifa_flags = prefix.address.is_v4() ? 0 : IFA_F_NODAD;
        header.ifa_index = static_cast<std::uint32_t>(index_);
        NetlinkRequest request(RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE, header);
        request.put(IFA_LOCAL, prefix.address.wire());
        require(request, fmt::format("put {}/{}", prefix.address.to_string(), prefix.length),
                prefix.address.is_v4() ? "it must be a unicast address"
                                       : "it must be unicast, with IPv6 enabled "
                                         "(net.ipv6.conf.default.disable_ipv6=0) and an MTU of 1280 or more");
    }

    void add_default_route(const IpAddress& gateway) {
        rtmsg header{};
        header.rtm_family = family_of(gateway);
        header.rtm_table = RT_TABLE_MAIN;
        header.rtm_protocol = RTPROT_STATIC;
        header.rtm_type = RTN_UNICAST;
        NetlinkRequest request(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_EXCL, header);
        request.put(RTA_GATEWAY, gateway.wire());
        request.put(RTA_OIF, static_cast<std::uint32_t>(index_));
        // The index keeps two daemons on one host from claiming the same route.
        request.put(RTA_PRIORITY, default_route_metric + static_cast<std::uint32_t>(index_));
        require(request, "add a default route via " + gateway.to_string(),
                "name one gateway for each family, on the subnet of one of the port's addresses");
    }

private:
    ifinfomsg link() const {
        ifinfomsg header{};
        header.ifi_index = index_;
        return header;
    }

    void require(NetlinkRequest& request, std::string_view action, std::string_view advice) {
        if (const std::error_code error = socket_.ask(request)) {
            fail(fmt::format("{} on {}", action, printable(name_)), error.value(), advice);
        }
    }

    NetlinkSocket socket_;
    const std::string& name_;
    int index_;
};

}  // namespace

TapDevice::TapDevice(const TapSettings& settings, std::span<const Prefix> addresses, MacAddress mac,
                     std::uint16_t mtu)
    : buffer_(Mailbox::max_mail_bytes),
      descriptor_(open_tun()),
      name_(create_tap(fd(), settings.name)),
      index_(static_cast<int>(::if_nametoindex(name_.c_str()))) {
    TapSetup setup(name_, index_);
    // The port speaks for its own addresses, not for the rest of the host's.
    setup.set_option("ipv4", "arp_ignore", 1);
    // An advertised default route could displace the host's, and the workers know no other addresses.
    setup.set_option("ipv6", "accept_ra", 0);
    setup.forgo_automatic_link_local();
    setup.bring_up(mac, mtu);
    for (const Prefix& prefix : addresses) {
        setup.add_address(prefix);
    }
    if (std::ranges::any_of(addresses, [](const Prefix& prefix) { return !prefix.address.is_v4(); })) {
        setup.add_address(link_local_for(mac));
    }
    for (const IpAddress& gateway : settings.gateways) {
        setup.add_default_route(gateway);
    }
}

std::string_view TapDevice::read(std::error_code& error) {
    const ssize_t size = ::read(fd(), buffer_.data(), buffer_.size());
    if (size >= 0) {
        return {buffer_.data(), static_cast<std::size_t>(size)};
    }
    if (errno != EAGAIN && errno != EINTR) {
        error.assign(errno, std::generic_category());
    }
    return {};
}

bool TapDevice::write(std::string_view frame) {
    return ::write(fd(), frame.data(), frame.size()) > 0;
}

}  // namespace mcdatad::host
