#include "mcdatad/datapath/eal.hpp"

#include <fmt/core.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_mbuf_core.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <boost/algorithm/string/join.hpp>
#include <stdexcept>

#include "mcdatad/datapath/af_packet.hpp"
#include "mcdatad/datapath/packet.hpp"
#include "mcdatad/datapath/transmit_queue.hpp"

namespace mcdatad::datapath {
namespace {

constexpr unsigned usual_frame_room = 2048;

// The drivers' own defaults know nothing of our MTU and ring size.
std::string with_derived_arguments(const Settings& settings) {
    std::string device = settings.device;
    const auto add_default = [&device](const std::string& name, unsigned value) {
        if (device_argument(device, name).empty()) {
            device += fmt::format(",{}={}", name, value);
        }
    };
    if (device.starts_with("net_af_packet")) {
        const AfPacketRing ring = af_packet_ring(settings);
        add_default("framesz", ring.frame_size);
        add_default("blocksz", ring.block_size);
        add_default("framecnt", ring.frames);
    }
    return device;
}

}  // namespace

std::string device_argument(const std::string& device, const std::string& name) {
    const std::size_t found = device.find(',' + name + '=');
    if (found == std::string::npos) {
        return {};
    }
    const std::size_t start = found + name.size() + 2;
    return device.substr(start, device.find(',', start) - start);
}

// Both rings, the backlog, and then enough for the per-core cache, bursts in hand and af_xdp's fill ring.
unsigned mbufs_per_queue(const Settings& settings) {
    return 2U * settings.descriptors + static_cast<unsigned>(TransmitQueue::backlog_frames) + 4096;
}

// af_packet copies whatever its ring holds into an mbuf without checking that it fits.
std::uint16_t mbuf_frame_room(const Settings& settings) {
    const unsigned largest =
        settings.device.starts_with("net_af_packet") ? af_packet_ring(settings).frame_size : 0;
    // Some NICs round their receive buffers down to whole kilobytes, and want room for two tags and the FCS.
    const unsigned for_mtu = (settings.mtu + static_cast<unsigned>(ethernet_size) + 12 + 1023) / 1024 * 1024;
    const unsigned room = std::max({usual_frame_room, largest, for_mtu});
    if (room > UINT16_MAX - RTE_PKTMBUF_HEADROOM) {
        throw std::runtime_error("port.device: framesz is larger than an mbuf can be; leave it out");
    }
    return static_cast<std::uint16_t>(room);
}

unsigned dpdk_megabytes(const Settings& settings, const Cores& cores) {
    constexpr std::size_t mbuf_overhead = 512;
    constexpr unsigned for_drivers = 64;
    // An mbuf may not straddle a page, which on small pages wastes up to half of each.
    const std::size_t each = std::bit_ceil(mbuf_frame_room(settings) + mbuf_overhead);
    return for_drivers +
           static_cast<unsigned>(cores.workers.size() * mbufs_per_queue(settings) * each >> 20U);
}

// The control core is EAL's only lcore. Workers are threads of our own that register with it.
std::vector<std::string> eal_arguments(const Settings& settings, const Cores& cores) {
    std::vector<std::string> arguments{
        "mcdatad",
        fmt::format("--lcores=0@{}", cores.control),
        "--no-telemetry",
        "--log-level=*:warning",
        fmt::format("--file-prefix=mcdatad-{}", getpid()),
    };
    const auto add = [&arguments](std::initializer_list<std::string> more) {
        arguments.insert(arguments.end(), more);
    };
    if (settings.hugepages) {
        add({"--in-memory"});
    } else {
        add({"--no-huge", "--no-shconf", "-m", std::to_string(dpdk_megabytes(settings, cores))});
    }
    if (settings.device.starts_with("net_")) {
        add({"--no-pci", "--vdev", with_derived_arguments(settings)});
    } else {
        add({"--allow", settings.device});
    }
    arguments.insert(arguments.end(), settings.eal_arguments.begin(), settings.eal_arguments.end());
    return arguments;
}

Eal::Eal(const Settings& settings, const Cores& cores) : arguments_(eal_arguments(settings, cores)) {
    std::vector<char*> pointers;
    pointers.reserve(arguments_.size() + 1);
    for (std::string& argument : arguments_) {
        pointers.push_back(argument.data());
    }
    pointers.push_back(nullptr);
    if (rte_eal_init(static_cast<int>(arguments_.size()), pointers.data()) < 0) {
        throw std::runtime_error(
            fmt::format("DPDK did not start ({}); its own lines above say more. Its arguments were: {}",
                        rte_strerror(rte_errno), boost::algorithm::join(arguments_, " ")));
    }
}

Eal::~Eal() {
    rte_eal_cleanup();
}

}  // namespace mcdatad::datapath
