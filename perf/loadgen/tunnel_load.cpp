#include "tunnel_load.hpp"

#include <fmt/core.h>

namespace mcdatad::load {
namespace {

using datapath::load_be16;

struct Label {
    std::array<char, 4> gre{0, 0, 0x08, 0};  // RFC 2784, for IPv4
    std::uint32_t end = 0;
    std::uint64_t serial = 0;
};
static_assert(sizeof(Label) == TunnelLoad::least_bytes);

std::string filler_of(std::size_t size) {
    std::string filler(size, 0);
    for (std::size_t i = 0; i < size; ++i) {
        filler[i] = static_cast<char>(scramble(i + 1));
    }
    return filler;
}

}  // namespace

TunnelLoad::TunnelLoad(PortChannel& channel, std::span<const MediaEnd> ends, std::size_t bytes,
                       std::uint32_t sample_every)
    : channel_(channel),
      filler_(filler_of(bytes - least_bytes)),
      filler_sum_(sum_words(filler_)),
      sample_every_(sample_every) {
    if (ends.empty() || bytes > channel.largest_whole()) {
        throw std::runtime_error(fmt::format("datagrams need held tunnels, and a size of at most {} bytes",
                                             channel.largest_whole()));
    }
    for (const MediaEnd& end : ends) {
        ends_.push_back({end.own_port, end.far_port});
    }
    channel_.listen(this);
}

bool TunnelLoad::send() {
    char* payload = channel_.congested() ? nullptr : channel_.claim_datagram(sizeof(Label) + filler_.size());
    if (payload == nullptr) {
        return false;
    }
    const Label label{.end = next_end_, .serial = ++tally_.sent};
    std::memcpy(payload, &label, sizeof label);
    filler_.copy(payload + sizeof label, filler_.size());
    const End& end = ends_[next_end_];
    channel_.commit_datagram(payload, end.own_port, end.far_port,
                             sum_fixed<sizeof label>(&label) + filler_sum_);
    next_end_ = next_end_ + 1 == ends_.size() ? 0 : next_end_ + 1;
    return true;
}

void TunnelLoad::on_fault(Fault fault) {
    ++tally_.faults;
    tally_.first_fault.note(fault);
}

void TunnelLoad::on_datagram(std::string_view datagram) {
    const std::string_view payload = datagram.substr(datapath::udp_size);
    Label label;
    if (payload.size() != sizeof label + filler_.size()) {
        return on_fault("A datagram has another size than was sent");
    }
    std::memcpy(&label, payload.data(), sizeof label);
    End* end = label.end < ends_.size() ? &ends_[label.end ^ 1U] : nullptr;
    if (end == nullptr || load_be16(datagram.data()) != end->far_port ||
        load_be16(datagram.data() + 2) != end->own_port) {
        ++tally_.misdirected;
        return;
    }
    if (label.serial <= end->last_received || label.serial > tally_.sent) {
        return on_fault("A datagram came twice, or out of order");
    }
    end->last_received = label.serial;
    ++tally_.delivered;
    if (--to_sample_ > 0) {
        return;
    }
    to_sample_ = sample_every_;
    if (label.gre != Label{}.gre || payload.substr(sizeof label) != filler_) {
        on_fault("A datagram's content has changed");
    } else if (const Fault fault = channel_.verify(payload)) {
        on_fault(fault);
    } else {
        ++tally_.verified;
    }
}

}  // namespace mcdatad::load
