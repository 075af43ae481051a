#include "mcdatad/datapath/port_output.hpp"

#include <rte_mbuf.h>

#include <utility>

#include "mcdatad/base/keyed_hash.hpp"

namespace mcdatad::datapath {
namespace {

// More than a mailbox spends on one mail besides its bytes.
constexpr std::size_t mail_overhead = 128;
// Relayed datagrams that one worker may hand to the control core for want of a MAC.
constexpr double unresolved_relay_rate = 2000;
constexpr Millis unresolved_relay_burst = 500;

}  // namespace

// Each worker takes IP IDs from its own residue class, so that no two give out the same one.
PortOutput::PortOutput(Port& port, const Settings& settings, const sip::Settings& sip, Post& post,
                       Counters& counters)
    : port_(port),
      settings_(settings),
      post_(post),
      counters_(counters),
      writer_(port.mac(), sip.addresses, sip.port, settings.mtu, settings.dscp),
      neighbours_(settings.neighbours),
      large_datagram_(udp_size + limits::message_bytes),
      mailed_frame_(ethernet_size + settings.mtu),
      next_id_(static_cast<std::uint32_t>(random_key()[0]) * std::bit_ceil(post.workers()) + post.self()) {
    if (post.self() < port.queues()) {
        queue_.emplace(port, post.self(), settings.vlan, settings.dscp, counters);
    }
}

bool PortOutput::make_room(std::size_t frames, sip::Wire::Use use) {
    const bool can_wait = use == sip::Wire::Use::request;
    if (can_wait && !port_.usable()) {
        return false;
    }
    if (way_ == Way::queue) {
        return !(can_wait && queue_->backlog() >= 4 * TransmitQueue::burst) && queue_->reserve(frames);
    }
    const std::size_t kept_for_answers = can_wait ? limits::mailbox_bytes / 2 : 0;
    return post_.has_room(mail_core(), frames * (mailed_frame_.size() + mail_overhead) + kept_for_answers);
}

char* PortOutput::claim(const Peer& to, std::size_t size, sip::Wire::Use use) {
    const MacAddress* next_hop = neighbours_.find(to.remote.address);
    to_ = to;
    next_hop_ = next_hop != nullptr ? *next_hop : MacAddress{};
    way_ = next_hop == nullptr ? Way::control : queue_ ? Way::queue : Way::other_worker;

    const std::size_t length = udp_size + size;
    const Piece first = writer_.piece_at(to, length, 0);
    if (!make_room(first.more ? (length + first.size - 1) / first.size : 1, use)) {
        return nullptr;
    }
    datagram_ = {first.more ? large_datagram_.data() : begin_frame(first), length};
    return datagram_.data() + udp_size;
}

void PortOutput::commit(std::uint64_t message_sum) {
    next_id_ += std::bit_ceil(post_.workers());
    if (datagram_.data() != large_datagram_.data()) {
        const bool offload = way_ == Way::queue && port_.offloads_checksums_to(to_.remote.address);
        writer_.write_udp_header(datagram_, to_, offload, message_sum);
        end_frame({0, datagram_.size(), false}, offload);
        return;
    }
    // No port can sum across fragments, so the checksum comes first and in software.
    writer_.write_udp_header(datagram_, to_, false, message_sum);
    counters_.add(Counter::datagrams_fragmented);
    for (std::size_t offset = 0; offset < datagram_.size();) {
        const Piece piece = writer_.piece_at(to_, datagram_.size(), offset);
        std::memcpy(begin_frame(piece), datagram_.data() + offset, piece.size);
        end_frame(piece, false);
        offset += piece.size;
    }
}

// Returns the place for the piece.
char* PortOutput::begin_frame(const Piece& piece) {
    const std::size_t header_size = FrameWriter::header_size(to_, piece);
    frame_ = way_ == Way::queue ? queue_->begin_frame(header_size + piece.size) : mailed_frame_.data();
    return frame_ + header_size;
}

void PortOutput::end_frame(const Piece& piece, bool offload) {
    writer_.write_frame_header(frame_, to_, next_hop_, piece, next_id_, offload);
    if (way_ == Way::queue) {
        queue_->end_frame(offload);
    } else if (way_ == Way::control && !settings_.tap) {
        counters_.add(Counter::drop_no_neighbour);
    } else {
        const std::string_view frame(frame_, FrameWriter::header_size(to_, piece) + piece.size);
        post_.send(mail_core(), {way_ == Way::control ? MailKind::unresolved : mailed_kind_, to_, frame});
    }
}

bool PortOutput::relay(const Relayed& datagram, rte_mbuf* mbuf, Millis now) {
    const Peer& to = datagram.to;
    const MacAddress* next_hop = neighbours_.find(to.remote.address);
    if (next_hop == nullptr && !settings_.tap) {
        counters_.add(Counter::drop_no_neighbour);
        return false;
    }
    if (!may_relay(next_hop, datagram.payload.size(), now)) {
        counters_.add(Counter::drop_relay_no_room);
        return false;
    }
    const FrameWriter writer = writer_.from(datagram.from_port, datagram.dscp);
    const Piece piece = writer.piece_at(to, udp_size + datagram.payload.size(), 0);
    const std::size_t header_size = FrameWriter::header_size(to, piece);
    char* const buffer = mbuf != nullptr ? static_cast<char*>(mbuf->buf_addr) : nullptr;
    if (buffer == nullptr || next_hop == nullptr || piece.more || !RTE_MBUF_DIRECT(mbuf) ||
        std::cmp_less(datagram.payload.data() - buffer, vlan_tag_size + header_size + udp_size)) {
        relay_a_copy(writer, datagram);
        return false;
    }
    char* const udp = buffer + (datagram.payload.data() - buffer) - udp_size;
    const bool offload = port_.offloads_checksums_to(to.remote.address);
    next_id_ += std::bit_ceil(post_.workers());
    writer.write_udp_header({udp, piece.size}, to, offload, datagram.sum);
    writer.write_frame_header(udp - header_size, to, *next_hop, piece, next_id_, offload);
    queue_->reuse(mbuf, {udp - header_size, header_size + piece.size}, offload);
    counters_.add(Counter::datagrams_relayed);
    return true;
}

bool PortOutput::may_relay(const MacAddress* next_hop, std::size_t bytes, Millis now) {
    const std::size_t wanted = bytes + limits::mailbox_bytes_kept_from_files;
    if (next_hop == nullptr) {
        return post_.has_room(post_.control(), wanted) &&
               RateLimit(unresolved_relay_rate, unresolved_relay_burst).admit(unresolved_relays_, now);
    }
    return queue_ ? queue_->has_room_to_spare() : post_.has_room(post_.self() % port_.queues(), wanted);
}

// It borrows SIP's way out, which so needs no branch for it.
void PortOutput::relay_a_copy(const FrameWriter& writer, const Relayed& datagram) {
    const FrameWriter for_sip = std::exchange(writer_, writer);
    mailed_kind_ = MailKind::relay_frame_out;
    char* room = claim(datagram.to, datagram.payload.size(), sip::Wire::Use::answer);
    if (room != nullptr) {
        datagram.payload.copy(room, datagram.payload.size());
        commit(datagram.sum);
    }
    counters_.add(room != nullptr ? Counter::datagrams_relayed : Counter::drop_relay_no_room);
    writer_ = for_sip;
    mailed_kind_ = MailKind::frame_out;
}

void PortOutput::forward(std::string_view frame) {
    if (frame.size() > mailed_frame_.size()) {
        counters_.add(Counter::drop_transmit_error);
        return;
    }
    if (!queue_->reserve(1)) {
        counters_.add(Counter::drop_transmit_full);
        return;
    }
    frame.copy(queue_->begin_frame(frame.size()), frame.size());
    queue_->end_frame(false);
}

void PortOutput::forward_if_room(std::string_view frame, Counter drop) {
    if (queue_->has_room_to_spare()) {
        forward(frame);
    } else {
        counters_.add(drop);
    }
}

}  // namespace mcdatad::datapath
