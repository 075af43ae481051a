#include "mcdatad/datapath/transmit_queue.hpp"

#include <rte_ethdev.h>

#include "mcdatad/datapath/packet.hpp"

namespace mcdatad::datapath {

// The tag's priority is the DSCP's class, so that switches treat a frame as routers treat its packet.
TransmitQueue::TransmitQueue(Port& port, std::uint16_t queue, std::optional<std::uint16_t> vlan,
                             std::uint8_t dscp, Counters& counters)
    : port_(port), queue_(queue), counters_(counters) {
    if (vlan) {
        tag_ = static_cast<std::uint16_t>((dscp >> 3U) << 13U | *vlan);
    }
    spare_.reserve(backlog_frames + burst);
    backlog_.reserve(backlog_frames);
}

TransmitQueue::~TransmitQueue() {
    flush();
    counters_.add(Counter::drop_transmit_full, backlog_.size());
    rte_pktmbuf_free_bulk(backlog_.data(), static_cast<unsigned>(backlog_.size()));
    reclaim();
}

bool TransmitQueue::take_spares(std::size_t frames) {
    const std::size_t held = spare_.size();
    const std::size_t wanted = std::max(burst, frames - held);
    spare_.resize(held + wanted);
    if (rte_pktmbuf_alloc_bulk(port_.pool(queue_), spare_.data() + held, static_cast<unsigned>(wanted)) !=
        0) {
        spare_.resize(held);
        return false;
    }
    return true;
}

char* TransmitQueue::begin_frame(std::size_t size) {
    rte_mbuf* mbuf = spare_.back();
    mbuf->pkt_len = mbuf->data_len = static_cast<std::uint16_t>(size);
    return rte_pktmbuf_mtod(mbuf, char*);
}

void TransmitQueue::end_frame(bool offload) {
    rte_mbuf* mbuf = spare_.back();
    spare_.pop_back();
    if (offload) {
        const bool v4 = load_be16(rte_pktmbuf_mtod(mbuf, char*) + mac_pair_size) == ether_ipv4;
        mbuf->ol_flags =
            RTE_MBUF_F_TX_UDP_CKSUM | (v4 ? RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_IP_CKSUM : RTE_MBUF_F_TX_IPV6);
        mbuf->l2_len = ethernet_size + (tag_ ? vlan_tag_size : 0);
        mbuf->l3_len = v4 ? ipv4_size : ipv6_size;
    }
    if (tag_) {
        // A fresh mbuf always has the headroom, and one is reused only if it has.
        mbuf->data_off -= vlan_tag_size;
        mbuf->pkt_len = mbuf->data_len += vlan_tag_size;
        char* frame = rte_pktmbuf_mtod(mbuf, char*);
        std::memmove(frame, frame + vlan_tag_size, mac_pair_size);
        store_be16(frame + mac_pair_size, ether_vlan);
        store_be16(frame + mac_pair_size + 2, *tag_);
    }
    backlog_.push_back(mbuf);
}

void TransmitQueue::reuse(rte_mbuf* mbuf, std::string_view frame, bool offload) {
    mbuf->data_off = static_cast<std::uint16_t>(frame.data() - static_cast<const char*>(mbuf->buf_addr));
    mbuf->pkt_len = mbuf->data_len = static_cast<std::uint16_t>(frame.size());
    mbuf->ol_flags = 0;
    mbuf->packet_type = 0;
    mbuf->tx_offload = 0;
    spare_.push_back(mbuf);
    end_frame(offload);
}

void TransmitQueue::flush() {
    if (backlog_.empty() || !port_.usable() || !port_.may_use(queue_)) {
        return;
    }
    // Some drivers adjust a frame for their offload here, which must happen once only.
    while (port_.offloads_checksums() && prepared_ < backlog_.size()) {
        prepared_ += rte_eth_tx_prepare(port_.id(), queue_, &backlog_[prepared_],
                                        static_cast<std::uint16_t>(backlog_.size() - prepared_));
        if (prepared_ < backlog_.size()) {
            counters_.add(Counter::drop_transmit_error);
            rte_pktmbuf_free(backlog_[prepared_]);
            backlog_.erase(backlog_.begin() + static_cast<std::ptrdiff_t>(prepared_));
        }
    }
    std::size_t sent = 0;
    while (sent < backlog_.size()) {
        const auto offered = static_cast<std::uint16_t>(std::min(backlog_.size() - sent, 2 * burst));
        const std::uint16_t taken = rte_eth_tx_burst(port_.id(), queue_, &backlog_[sent], offered);
        sent += taken;
        if (taken < offered) {
            break;
        }
    }
    counters_.add(Counter::frames_sent, sent);
    backlog_.erase(backlog_.begin(), backlog_.begin() + static_cast<std::ptrdiff_t>(sent));
    prepared_ = backlog_.size();
}

void TransmitQueue::reclaim() {
    rte_pktmbuf_free_bulk(spare_.data(), static_cast<unsigned>(spare_.size()));
    spare_.clear();
    if (port_.may_use(queue_)) {
        rte_eth_tx_done_cleanup(port_.id(), queue_, 0);
    }
}

}  // namespace mcdatad::datapath
