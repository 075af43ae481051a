#include "port_channel.hpp"

#include <rte_arp.h>
#include <rte_ethdev.h>

#include <algorithm>
#include <bit>

#include "mcdatad/base/limits.hpp"
#include "run_control.hpp"

namespace mcdatad::load {
namespace {

using datapath::udp_size;
using Kind = datapath::Verdict::Kind;

constexpr MacAddress broadcast{0xff, 0xff, 0xff, 0xff, 0xff, 0xff};
constexpr double arp_interval = 0.1;
constexpr std::size_t least_frame = RTE_ETHER_MIN_LEN - RTE_ETHER_CRC_LEN;

// As far as the header lines that a 200 echoes usually reach.
void prefetch_headers(const rte_mbuf* mbuf) {
    for (std::size_t line = 0; line < 6; ++line) {
        __builtin_prefetch(rte_pktmbuf_mtod_offset(mbuf, const char*, line* RTE_CACHE_LINE_SIZE));
    }
}

class Deaf final : public Receiver {
    void on_message(std::string_view /*message*/) override {}
    void on_fault(Fault /*fault*/) override {}
};

}  // namespace

PortChannel::PortChannel(datapath::Port& port, const datapath::Settings& settings, const Ends& ends)
    : port_(port),
      ends_(ends),
      far_{ends.far},
      own_address_{ends.own.address, 32},
      largest_whole_(settings.mtu - datapath::ipv4_size - udp_size),
      reader_(port.mac(), std::nullopt, {&own_address_, 1}, ends.own.port),
      writer_(port.mac(), {&own_address_, 1}, ends.own.port, settings.mtu, 0),
      reassembler_(settings.reassemblies, settings.reassembly_timeout, counters_),
      queue_(port, 0, std::nullopt, 0, counters_),
      large_(udp_size + limits::message_bytes) {
    unsealed_.reserve(datapath::TransmitQueue::backlog_frames);
}

void PortChannel::connect(double seconds) {
    poll_until(seconds, "the link did not come up", [this] { return port_.reports_link(); });
    Deaf deaf;
    Cycles next_question = 0;
    poll_until(seconds, "the server did not answer ARP; give its address with --far-mac", [&] {
        if (!ends_.far_mac && cycles_now() >= next_question) {
            next_question = cycles_now() + to_cycles(arp_interval);
            send_arp(RTE_ARP_OP_REQUEST, broadcast, ends_.far.address);
        }
        receive(deaf);
        flush();
        return ends_.far_mac.has_value();
    });
}

bool PortChannel::receive(Receiver& receiver) {
    if (!queue_.reserve(burst)) {
        return false;
    }
    std::array<rte_mbuf*, burst> mbufs;
    const std::size_t count = rte_eth_rx_burst(port_.id(), 0, mbufs.data(), burst);
    for (std::size_t i = 0; i < count; ++i) {
        if (i + 2 < count) {
            prefetch_headers(mbufs[i + 2]);
        }
        on_frame({rte_pktmbuf_mtod(mbufs[i], const char*), mbufs[i]->data_len}, receiver);
    }
    rte_pktmbuf_free_bulk(mbufs.data(), static_cast<unsigned>(count));
    return count > 0;
}

void PortChannel::on_frame(std::string_view frame, Receiver& receiver) {
    // The UDP checksum is left to `verify`.
    datapath::Verdict verdict = reader_.read_frame(frame, {.udp = true});
    if (verdict.kind == Kind::fragment) {
        // Unfinished datagrams never expire; the oldest gives way when the table is full.
        if (const auto datagram = reassembler_.add(verdict, 0)) {
            reader_.read_udp(*datagram, true, verdict);
        }
    }
    if (verdict.kind == Kind::sip && verdict.source.remote.address == ends_.far.address) {
        receiver.on_message(verdict.bytes);
    } else if (verdict.udp_port != 0 && listener_ != nullptr &&
               verdict.source.remote.address == ends_.far.address) {
        listener_->on_datagram(verdict.bytes);
    } else if (verdict.kind == Kind::discovery &&
               datapath::load_be16(verdict.packet.data()) == datapath::ether_arp) {
        on_arp(verdict.packet.substr(2));
    } else if (verdict.kind == Kind::drop && verdict.counter != Counter::drop_frame_not_ours &&
               verdict.counter != Counter::drop_frame_other_vlan) {
        receiver.on_fault("A frame is malformed or has a wrong IP checksum");
    }
}

// In a frame and in the reassembler alike, the UDP header lies just before the message.
Fault PortChannel::verify(std::string_view message) const {
    const std::string_view datagram(message.data() - udp_size, message.size() + udp_size);
    const std::uint64_t pseudo =
        datapath::pseudo_header_sum(ends_.far.address, ends_.own.address, datagram.size());
    const bool has_checksum = datapath::load_be16(message.data() - 2) != 0;
    return has_checksum && fold(pseudo + sum_words(datagram)) == 0xffff ? Fault{}
                                                                        : "A UDP checksum is wrong or absent";
}

void PortChannel::on_arp(std::string_view packet) {
    rte_arp_hdr arp{};
    if (packet.copy(reinterpret_cast<char*>(&arp), sizeof arp) != sizeof arp ||
        be16toh(arp.arp_protocol) != datapath::ether_ipv4) {
        return;
    }
    const std::uint32_t sender_word = arp.arp_data.arp_sip;
    const std::uint32_t target_word = arp.arp_data.arp_tip;
    const IpAddress sender = IpAddress::from_v4(&sender_word);
    const auto sender_mac = std::bit_cast<MacAddress>(rte_ether_addr{arp.arp_data.arp_sha});
    if (sender == ends_.far.address && !ends_.far_mac) {
        ends_.far_mac = sender_mac;
    }
    if (be16toh(arp.arp_opcode) == RTE_ARP_OP_REQUEST &&
        IpAddress::from_v4(&target_word) == ends_.own.address) {
        send_arp(RTE_ARP_OP_REPLY, sender_mac, sender);
    }
}

// RFC 826
void PortChannel::send_arp(std::uint16_t operation, const MacAddress& to, const IpAddress& target) {
    if (!queue_.reserve(1)) {
        return;
    }
    char* out = queue_.begin_frame(least_frame);
    std::memset(out, 0, least_frame);
    const auto put = [&out](std::span<const std::uint8_t> bytes) { out = std::ranges::copy(bytes, out).out; };
    put(to);
    put(port_.mac());
    for (const std::size_t word :
         std::array<std::size_t, 5>{datapath::ether_arp, RTE_ARP_HRD_ETHER, datapath::ether_ipv4,
                                    RTE_ETHER_ADDR_LEN << 8U | 4U, operation}) {
        datapath::store_be16(out, word);
        out += 2;
    }
    put(port_.mac());
    put(ends_.own.address.wire());
    put(to);
    put(target.wire());
    queue_.end_frame(false);
}

char* PortChannel::claim(std::size_t size) {
    claimed_ = size;
    if (size > largest_whole_) {
        std::size_t frames = 0;
        each_piece(writer_, far_, size, [&frames](const datapath::Piece& /*piece*/) { ++frames; });
        return size <= limits::message_bytes && queue_.reserve(frames) ? large_.data() + udp_size : nullptr;
    }
    if (!queue_.reserve(1)) {
        return nullptr;
    }
    char* frame = queue_.begin_frame(frame_header_size + udp_size + size);
    unsealed_.push_back({frame, udp_size + size});
    return frame + frame_header_size + udp_size;
}

void PortChannel::commit() {
    if (claimed_ > largest_whole_) {
        send_fragments();
    } else {
        queue_.end_frame(false);
    }
}

char* PortChannel::claim_datagram(std::size_t size) {
    claimed_ = size;
    constexpr std::size_t headers = frame_header_size + udp_size;
    return queue_.reserve(1) ? queue_.begin_frame(headers + size) + headers : nullptr;
}

void PortChannel::commit_datagram(char* payload, std::uint16_t from_port, std::uint16_t to_port,
                                  std::uint64_t sum) {
    const std::span datagram(payload - udp_size, udp_size + claimed_);
    const Peer to{{ends_.far.address, to_port}};
    writer_.from(from_port, 0).write_udp_header(datagram, to, false, sum);
    writer_.write_frame_header(datagram.data() - frame_header_size, to, *ends_.far_mac,
                               {.size = datagram.size()}, ++next_id_, false);
    queue_.end_frame(false);
}

void PortChannel::send_fragments() {
    writer_.write_udp_header({large_.data(), udp_size + claimed_}, far_, false);
    ++next_id_;
    each_piece(writer_, far_, claimed_, [this](const datapath::Piece& piece) {
        char* frame = queue_.begin_frame(frame_header_size + piece.size);
        writer_.write_frame_header(frame, far_, *ends_.far_mac, piece, next_id_, false);
        std::memcpy(frame + frame_header_size, large_.data() + piece.offset, piece.size);
        queue_.end_frame(false);
    });
}

void PortChannel::flush() {
    for (const auto& [frame, size] : unsealed_) {
        writer_.write_udp_header({frame + frame_header_size, size}, far_, false);
        writer_.write_frame_header(frame, far_, *ends_.far_mac, {.size = size}, ++next_id_, false);
    }
    unsealed_.clear();
    queue_.flush();
}

}  // namespace mcdatad::load
