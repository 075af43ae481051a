#include "mcdatad/datapath/port.hpp"

#include <fmt/core.h>
#include <rte_ethdev.h>
#include <rte_timer.h>

#include <algorithm>
#include <bit>
#include <stdexcept>

#include "mcdatad/datapath/eal.hpp"

namespace mcdatad::datapath {
namespace {

constexpr unsigned pool_cache = 256;
constexpr std::uint64_t transmit_checksums = RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_UDP_CKSUM;
constexpr std::uint64_t receive_checksums = RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM;

void require(int result, std::string_view action) {
    if (result < 0) {
        throw std::runtime_error(fmt::format("cannot {}: {}", action, rte_strerror(-result)));
    }
}

rte_eth_dev_info info_of(std::uint16_t port) {
    rte_eth_dev_info info{};
    require(rte_eth_dev_info_get(port, &info), "read the port's capabilities");
    return info;
}

int on_reset_event(std::uint16_t /*port*/, rte_eth_event_type /*event*/, void* port, void* /*result*/) {
    static_cast<Port*>(port)->request_reset();
    return 0;
}

}  // namespace

Port::Port(const Settings& settings, const Cores& cores)
    : settings_(settings),
      id_(static_cast<std::uint16_t>(rte_eth_find_next_owned_by(0, RTE_ETH_DEV_NO_OWNER))) {
    if (id_ == RTE_MAX_ETHPORTS) {
        throw std::runtime_error(
            fmt::format("DPDK could not open port.device \"{}\"; its own lines above say more. Check that "
                        "the device or its "
                        "interface exists, that the driver's librte-net package is installed, and that the "
                        "daemon has the "
                        "privileges that the driver needs",
                        settings.device));
    }
    const rte_eth_dev_info info = info_of(id_);
    driver_ = info.driver_name;
    offloads_checksums_ = (info.tx_offload_capa & transmit_checksums) == transmit_checksums;
    // ENA advertises the offload if either family has it.
    offloads_ipv6_ = offloads_checksums_ && driver_ != "net_ena";
    auto queues = std::min<std::size_t>({cores.workers.size(), info.max_rx_queues, info.max_tx_queues});
    if (driver_ == "net_ixgbe_vf") {
        queues = std::bit_floor(queues);
    }
    for (std::size_t queue = 0; queue < queues; ++queue) {
        pools_.push_back(rte_pktmbuf_pool_create(fmt::format("frames-{}", queue).c_str(),
                                                 mbufs_per_queue(settings), pool_cache, 0,
                                                 mbuf_frame_room(settings) + RTE_PKTMBUF_HEADROOM,
                                                 settings.hugepages ? numa_node() : SOCKET_ID_ANY));
        if (pools_.back() == nullptr) {
            throw std::runtime_error(
                fmt::format("cannot create the mbuf pools ({}): DPDK needs {} MB{}", rte_strerror(rte_errno),
                            dpdk_megabytes(settings, cores),
                            settings.hugepages ? " of free hugepages on the port's NUMA node" : ""));
        }
    }
    configure();
    start();
    rte_ether_addr address{};
    require(rte_eth_macaddr_get(id_, &address), "read the port's MAC address");
    std::ranges::copy(address.addr_bytes, mac_.begin());
    require(rte_eth_dev_callback_register(id_, RTE_ETH_EVENT_INTR_RESET, on_reset_event, this),
            "watch for resets");
}

Port::~Port() {
    rte_eth_dev_callback_unregister(id_, RTE_ETH_EVENT_INTR_RESET, on_reset_event, this);
    rte_eth_dev_stop(id_);
    rte_eth_dev_close(id_);
    for (rte_mempool* pool : pools_) {
        rte_mempool_free(pool);
    }
}

void Port::configure() {
    const rte_eth_dev_info info = info_of(id_);
    const auto count = static_cast<std::uint16_t>(queues());

    rte_eth_conf conf{};
    // af_packet declares a limit of 1,500 whatever its ring holds, and makes no other use of this value.
    conf.rxmode.mtu =
        driver_ == "net_af_packet" ? std::min<std::uint16_t>(settings_.mtu, RTE_ETHER_MTU) : settings_.mtu;
    conf.rxmode.offloads = info.rx_offload_capa & receive_checksums;
    conf.txmode.offloads = offloads_checksums_ ? transmit_checksums : 0;
    conf.rx_adv_conf.rss_conf.rss_hf =
        count > 1 ? info.flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP) : 0;
    conf.rxmode.mq_mode = conf.rx_adv_conf.rss_conf.rss_hf != 0 ? RTE_ETH_MQ_RX_RSS : RTE_ETH_MQ_RX_NONE;
    require(rte_eth_dev_configure(id_, count, count, &conf),
            fmt::format("configure the port with an MTU of {}", settings_.mtu));

    // mlx5 and ENA take the MTU only from this call. A virtual driver would pass it on to a kernel interface.
    if (!settings_.device.starts_with("net_")) {
        const int result = rte_eth_dev_set_mtu(id_, settings_.mtu);
        require(result == -ENOTSUP ? 0 : result, "set the port's MTU");
    }

    std::uint16_t receive_ring = settings_.descriptors;
    std::uint16_t transmit_ring = settings_.descriptors;
    require(rte_eth_dev_adjust_nb_rx_tx_desc(id_, &receive_ring, &transmit_ring), "size the port's rings");
    const auto node = static_cast<unsigned>(settings_.hugepages ? numa_node() : SOCKET_ID_ANY);
    for (std::uint16_t queue = 0; queue < count; ++queue) {
        require(rte_eth_rx_queue_setup(id_, queue, receive_ring, node, nullptr, pools_[queue]),
                "set up a receive queue");
        require(rte_eth_tx_queue_setup(id_, queue, transmit_ring, node, nullptr), "set up a transmit queue");
    }
}

void Port::start() {
    require(rte_eth_dev_start(id_), "start the port");
    // IPv6 neighbour discovery is multicast. Drivers that filter nothing do not offer this.
    rte_eth_allmulticast_enable(id_);
}

bool Port::advance_reset() {
    // ENA's watchdog, which is what asks for its resets, is a timer on this lcore.
    rte_timer_manage();
    if (phase_ % 2 == 0) {
        if (!reset_wanted_) {
            return false;
        }
        ++phase_;
    }
    const auto is_parked = [this](const auto& parked_in) { return parked_in == phase_; };
    if (!std::all_of(parked_in_.begin(), parked_in_.begin() + queues(), is_parked)) {
        return true;
    }
    reset_wanted_ = false;
    const int result = rte_eth_dev_reset(id_);
    require(result == -ENOTSUP ? rte_eth_dev_stop(id_) : result, "reset the port");
    configure();
    // The TAP and our neighbours know the old address. A driver that cannot set one has not changed it.
    rte_ether_addr address{};
    std::ranges::copy(mac_, address.addr_bytes);
    rte_eth_dev_default_mac_addr_set(id_, &address);
    start();
    ++phase_;
    return false;
}

int Port::numa_node() const {
    return rte_eth_dev_socket_id(id_);
}

bool Port::reports_link() const {
    rte_eth_link link{};
    return rte_eth_link_get_nowait(id_, &link) != 0 || link.link_status == RTE_ETH_LINK_UP;
}

std::vector<std::pair<std::string, std::uint64_t>> Port::statistics() const {
    rte_eth_stats stats{};
    rte_eth_stats_get(id_, &stats);
    std::uint64_t in_use = 0;
    for (const rte_mempool* pool : pools_) {
        in_use += rte_mempool_in_use_count(pool);
    }
    return {
        {"ipackets", stats.ipackets}, {"opackets", stats.opackets},
        {"ibytes", stats.ibytes},     {"obytes", stats.obytes},
        {"imissed", stats.imissed},   {"ierrors", stats.ierrors},
        {"oerrors", stats.oerrors},   {"rx_nombuf", stats.rx_nombuf},
        {"mbufs_in_use", in_use},     {"mbufs_total", pools_.size() * mbufs_per_queue(settings_)},
    };
}

}  // namespace mcdatad::datapath
