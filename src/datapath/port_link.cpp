#include "mcdatad/datapath/port_link.hpp"

#include <rte_ethdev.h>

#include <stdexcept>
#include <thread>

#include "mcdatad/datapath/eal.hpp"

namespace mcdatad::datapath {
namespace {

constexpr std::uint16_t receive_burst = 32;
constexpr double discovery_frame_rate = 2000;
constexpr double stranger_frame_rate = 5000;
constexpr Millis kernel_burst = 100;

}  // namespace

PortLink::Registration::Registration() {
    if (rte_thread_register() != 0) {
        throw std::runtime_error(std::string("cannot register a worker with DPDK: ") +
                                 rte_strerror(rte_errno));
    }
}

PortLink::Registration::~Registration() {
    rte_thread_unregister();
}

PortLink::PortLink(Port& port, const Settings& settings, const service::Node& node,
                   const RelayTable& relay_table, Post& post, Counters& counters)
    : port_(port),
      settings_(settings),
      node_(node),
      post_(post),
      counters_(counters),
      reader_(port.mac(), settings.vlan, node.settings().sip.addresses, node.settings().sip.port),
      reassembler_(settings.reassemblies, settings.reassembly_timeout, counters),
      output_(port, settings, node.settings().sip, post, counters),
      untagged_(mbuf_frame_room(settings) + RTE_PKTMBUF_HEADROOM),
      discovery_{{discovery_frame_rate, kernel_burst}},
      trusted_{{static_cast<double>(settings.kernel_frame_rate), kernel_burst}},
      strangers_{{stranger_frame_rate, kernel_burst}},
      files_{{static_cast<double>(settings.files_frame_rate), kernel_burst}},
      relay_table_(relay_table),
      relay_gate_(relay_table.settings(), counters),
      relay_reassembler_(relay_table.settings().reassemblies, settings.reassembly_timeout, counters) {}

Link::Received PortLink::receive(DatagramSink& sink, Millis now) {
    const auto queue = static_cast<std::uint16_t>(post_.self());
    if (output_.queue() == nullptr || !port_.may_use(queue)) {
        return Received::nothing;
    }
    std::array<rte_mbuf*, receive_burst> mbufs;
    const std::uint16_t count = rte_eth_rx_burst(port_.id(), queue, mbufs.data(), receive_burst);
    if (count == 0) {
        return Received::nothing;
    }
    counters_.add(Counter::frames_received, count);
    for (std::uint16_t i = 0; i < count; ++i) {
        if (i + 1 < count) {
            rte_prefetch0(rte_pktmbuf_mtod(mbufs[i + 1], const void*));
        }
        on_frame(mbufs[i], sink, now);
    }
    rte_pktmbuf_free_bulk(mbufs.data(), count);
    return count == receive_burst ? Received::full_burst : Received::some;
}

void PortLink::on_frame(rte_mbuf*& mbuf, DatagramSink& sink, Millis now) {
    // An mbuf has room for any frame within the MTU.
    if (mbuf->nb_segs > 1) {
        counters_.add(Counter::drop_frame_malformed);
        return;
    }
    const std::string_view frame(rte_pktmbuf_mtod(mbuf, const char*), mbuf->data_len);
    // "None" is virtio's word for a frame from this host that never had its checksum filled in.
    const std::uint64_t l4 = mbuf->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK;
    const Verified verified{(mbuf->ol_flags & RTE_MBUF_F_RX_IP_CKSUM_MASK) == RTE_MBUF_F_RX_IP_CKSUM_GOOD,
                            l4 == RTE_MBUF_F_RX_L4_CKSUM_GOOD || l4 == RTE_MBUF_F_RX_L4_CKSUM_NONE};
    const bool stripped = (mbuf->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) != 0;
    Verdict verdict = reader_.read_frame(frame, verified, stripped ? mbuf->vlan_tci : 0);

    switch (verdict.kind) {
    case Verdict::Kind::sip:
        sink.on_datagram(verdict.bytes, verdict.source, now);
        break;
    case Verdict::Kind::fragment:
        on_fragment(verdict, sink, now);
        break;
    case Verdict::Kind::discovery:
    case Verdict::Kind::kernel:
        if (!relay(verdict, mbuf, now)) {
            to_kernel(frame, verdict, now);
        }
        break;
    case Verdict::Kind::drop:
        counters_.add(verdict.counter);
        break;
    }
}

// Out of line, to keep it out of SIP's loop.
[[gnu::noinline]] bool PortLink::relay(Verdict& datagram, rte_mbuf*& mbuf, Millis now) {
    const RelayRoute route = relay_table_.read(datagram.udp_port);
    if (!route.held) {
        return false;
    }
    const char* header = datagram.bytes.data();
    const std::string_view payload = datagram.bytes.substr(udp_size);
    Peer& source = datagram.source;
    source.remote.port = load_be16(header);

    // One pass over the payload serves both the check and the new checksum.
    std::uint64_t sum = unknown_sum;
    const auto checksum = [&] {
        if (load_be16(header + 6) == 0) {
            return RelayGate::Checksum::absent;
        }
        if (datagram.udp_verified) {
            return RelayGate::Checksum::right;
        }
        sum = sum_words(payload);
        const IpAddress& own = node_.settings().sip.addresses[source.local].address;
        const std::uint64_t pseudo = pseudo_header_sum(source.remote.address, own, datagram.bytes.size());
        return fold(pseudo + sum_fixed<udp_size>(header) + sum) == 0xffff ? RelayGate::Checksum::right
                                                                          : RelayGate::Checksum::wrong;
    };
    if (relay_gate_.admits(route, {source, datagram.udp_port, payload}, now, checksum) &&
        output_.relay({{route.destination, Transport::udp, route.out_local},
                       route.out_port,
                       relay_table_.settings().dscp,
                       payload,
                       sum},
                      mbuf, now)) {
        mbuf = nullptr;
    }
    return true;
}

// RSS may part the fragments of one datagram, so they meet on a worker chosen by address and ID.
void PortLink::on_fragment(Verdict fragment, DatagramSink& sink, Millis now) {
    const bool speaks_sip = node_.listens_to(fragment.source.remote.address);
    if (!speaks_sip && !relay_table_.may_come_from(fragment.source.remote.address)) {
        counters_.add(Counter::drop_untrusted_source);
        return;
    }
    if (const unsigned owner = Reassembler::hash(fragment) % post_.workers(); owner != post_.self()) {
        if (speaks_sip ||
            post_.has_room(owner, fragment.packet.size() + limits::mailbox_bytes_kept_from_files)) {
            post_.send(owner, {MailKind::fragment, {}, fragment.packet});
        } else {
            counters_.add(Counter::drop_relay_no_room);
        }
        return;
    }
    const auto datagram = (speaks_sip ? reassembler_ : relay_reassembler_).add(fragment, now);
    if (!datagram) {
        return;
    }
    reader_.read_udp(*datagram, false, fragment);
    if (fragment.kind == Verdict::Kind::sip) {
        sink.on_datagram(fragment.bytes, fragment.source, now);
    } else if (fragment.kind == Verdict::Kind::drop) {
        counters_.add(fragment.counter);
    } else if (rte_mbuf* none = nullptr; !relay(fragment, none, now)) {
        counters_.add(Counter::drop_udp_other_port);
    }
}

void PortLink::to_kernel(std::string_view frame, const Verdict& verdict, Millis now) {
    if (!settings_.tap) {
        counters_.add(Counter::drop_no_kernel);
        return;
    }
    const bool is_for_files =
        is_transfer_port(verdict.tcp_port, settings_.files_port, settings_.msrp_ports.get());
    if (is_for_files &&
        !post_.has_room(post_.control(), frame.size() + limits::mailbox_bytes_kept_from_files)) {
        counters_.add(Counter::drop_file_frame_in);
        return;
    }
    Allowance& allowance = verdict.kind == Verdict::Kind::discovery          ? discovery_
                           : is_for_files                                    ? files_
                           : node_.listens_to(verdict.source.remote.address) ? trusted_
                                                                             : strangers_;
    if (!allowance.limit.admit(allowance.bucket, now)) {
        counters_.add(is_for_files ? Counter::drop_file_frame_in : Counter::drop_kernel_rate_limit);
        return;
    }
    untagged_.clear();
    untagged_ << frame.substr(0, mac_pair_size) << verdict.packet;
    if (post_.send(post_.control(), {MailKind::frame_in, {}, untagged_.view()})) {
        counters_.add(Counter::frames_to_kernel);
    }
}

void PortLink::on_mail(const Mail& mail, DatagramSink& sink, Millis now) {
    if (mail.kind == MailKind::fragment) {
        on_fragment(reader_.read_packet(mail.bytes, {.ip = true}), sink, now);
    } else if (mail.kind == MailKind::frame_out) {
        output_.forward(mail.bytes);
    } else if (mail.kind == MailKind::file_frame_out) {
        output_.forward_if_room(mail.bytes, Counter::drop_file_frame_out);
    } else if (mail.kind == MailKind::relay_frame_out) {
        output_.forward_if_room(mail.bytes, Counter::drop_relay_no_room);
    } else if (mail.kind == MailKind::neighbour) {
        output_.learn(mail.peer.remote.address, mail.bytes);
    }
}

void PortLink::flush() {
    if (TransmitQueue* queue = output_.queue()) {
        queue->flush();
    }
}

void PortLink::tick(Millis now) {
    reassembler_.expire(now);
    relay_reassembler_.expire(now);
    const std::uint64_t sent = counters_.get(Counter::frames_sent);
    if (output_.queue() != nullptr && sent == sent_at_last_tick_) {
        output_.queue()->reclaim();
    }
    sent_at_last_tick_ = sent;
}

void PortLink::sleep(std::chrono::microseconds time) {
    std::this_thread::sleep_for(time);
}

}  // namespace mcdatad::datapath
