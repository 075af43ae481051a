#include "mcdatad/datapath/reassembler.hpp"

#include "mcdatad/base/checksum.hpp"

namespace mcdatad::datapath {

Reassembler::Reassembler(std::uint32_t datagrams, Millis timeout, Counters& counters)
    : timeout_(timeout),
      counters_(counters),
      datagrams_(datagrams),
      by_age_(datagrams, 1),
      chains_(std::size_t{datagrams} * 2, no_slot) {}

std::uint32_t Reassembler::hash(const Verdict& fragment) {
    const std::uint64_t key = sum_fixed<16>(fragment.source.remote.address.mapped().data()) + fragment.id;
    return static_cast<std::uint32_t>(key * 0x9e3779b97f4a7c15U >> 32U);
}

// Only UDP comes here, so the protocol needs no place in the key.
std::uint32_t Reassembler::find_or_start(const Verdict& fragment, Millis now) {
    const auto chain = static_cast<std::uint32_t>(std::uint64_t{hash(fragment)} * chains_.size() >> 32U);
    for (std::uint32_t slot = chains_[chain]; slot != no_slot; slot = datagrams_[slot].next_in_chain) {
        const Datagram& known = datagrams_[slot];
        if (known.id == fragment.id && known.source == fragment.source.remote.address &&
            known.local == fragment.source.local) {
            return slot;
        }
    }
    if (datagrams_.available() == 0) {
        counters_.add(Counter::drop_reassembly_evicted);
        discard(by_age_.front(0));
    }
    const std::uint32_t slot = datagrams_.acquire();
    Datagram& datagram = datagrams_[slot];
    datagram.source = fragment.source.remote.address;
    datagram.id = fragment.id;
    datagram.local = fragment.source.local;
    datagram.chain = chain;
    datagram.next_in_chain = chains_[chain];
    datagram.expires = now + timeout_;
    datagram.length = datagram.received = datagram.fragments = 0;
    chains_[chain] = slot;
    by_age_.move_to(0, slot);
    return slot;
}

// RFC 8200 4.5 and RFC 5722, applied to IPv4 too.
std::optional<Counter> Reassembler::fault_of(const Datagram& datagram, const Verdict& fragment) {
    const std::size_t end = fragment.offset + fragment.bytes.size();
    if (fragment.bytes.empty() || end > max_bytes || (fragment.more && end % 8 != 0)) {
        return Counter::drop_fragment_malformed;
    }
    for (const Range& held : std::span(datagram.ranges).first(datagram.fragments)) {
        if (held.begin == fragment.offset && held.end == end && fragment.more == (end != datagram.length) &&
            fragment.bytes == std::string_view(datagram.bytes.data() + held.begin, fragment.bytes.size())) {
            return Counter::drop_fragment_duplicate;
        }
        if (held.begin < end && fragment.offset < held.end) {
            return Counter::drop_fragment_overlap;
        }
        if (!fragment.more && held.end > end) {
            return Counter::drop_fragment_malformed;
        }
    }
    if (datagram.fragments == max_fragments || (datagram.length != 0 && end > datagram.length)) {
        return Counter::drop_fragment_malformed;
    }
    return std::nullopt;
}

std::optional<std::string_view> Reassembler::add(const Verdict& fragment, Millis now) {
    const std::uint32_t slot = find_or_start(fragment, now);
    Datagram& datagram = datagrams_[slot];
    if (const auto fault = fault_of(datagram, fragment)) {
        counters_.add(*fault);
        if (fault != Counter::drop_fragment_duplicate) {
            discard(slot);
        }
        return std::nullopt;
    }
    const auto size = static_cast<std::uint32_t>(fragment.bytes.size());
    fragment.bytes.copy(datagram.bytes.data() + fragment.offset, size);
    datagram.ranges[datagram.fragments++] = {static_cast<std::uint16_t>(fragment.offset),
                                             static_cast<std::uint16_t>(fragment.offset + size)};
    datagram.received += size;
    if (!fragment.more) {
        datagram.length = fragment.offset + size;
    }
    if (datagram.received != datagram.length) {
        return std::nullopt;
    }
    counters_.add(Counter::datagrams_reassembled);
    discard(slot);
    return std::string_view(datagram.bytes.data(), datagram.length);
}

void Reassembler::expire(Millis now) {
    for (std::uint32_t slot = 0; (slot = by_age_.front(0)) != no_slot && datagrams_[slot].expires <= now;) {
        counters_.add(Counter::drop_reassembly_timeout);
        discard(slot);
    }
}

void Reassembler::discard(std::uint32_t slot) {
    std::uint32_t* link = &chains_[datagrams_[slot].chain];
    while (*link != slot) {
        link = &datagrams_[*link].next_in_chain;
    }
    *link = datagrams_[slot].next_in_chain;
    by_age_.remove(slot);
    datagrams_.release(slot);
}

}  // namespace mcdatad::datapath
