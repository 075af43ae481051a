#pragma once

#include <optional>
#include <vector>

#include "mcdatad/base/clock.hpp"
#include "mcdatad/base/slot_lists.hpp"
#include "mcdatad/datapath/frame_reader.hpp"

namespace mcdatad::datapath {

// Joins the fragments of UDP datagrams, in fixed memory. DPDK 22.11's library is not used: it stops at eight
// fragments and mishandles duplicates and overlaps.
class Reassembler {
public:
    // Enough for the largest datagram at IPv4's smallest usual MTU, 576.
    static constexpr std::size_t max_fragments = 128;

    Reassembler(std::uint32_t datagrams, Millis timeout, Counters& counters);

    // The same for all fragments of one datagram, on every core.
    static std::uint32_t hash(const Verdict& fragment);

    // The whole datagram, once this fragment completes it. It lasts until the next call. When the table is
    // full the oldest datagram gives way.
    std::optional<std::string_view> add(const Verdict& fragment, Millis now);
    void expire(Millis now);

    std::uint32_t size() const { return datagrams_.in_use(); }

private:
    static constexpr std::size_t max_bytes = 65535;

    struct Range {
        std::uint16_t begin;
        std::uint16_t end;
    };
    struct Datagram {
        IpAddress source;
        std::uint32_t id;
        std::uint8_t local;
        std::uint32_t chain;
        std::uint32_t next_in_chain;
        Millis expires;
        std::uint32_t length;  // 0 until the last fragment has come
        std::uint32_t received;
        std::uint32_t fragments;
        std::array<Range, max_fragments> ranges;
        std::array<char, max_bytes> bytes;
    };

    std::uint32_t find_or_start(const Verdict& fragment, Millis now);
    static std::optional<Counter> fault_of(const Datagram& datagram, const Verdict& fragment);
    void discard(std::uint32_t slot);

    Millis timeout_;
    Counters& counters_;
    SlotPool<Datagram> datagrams_;
    SlotLists by_age_;
    std::vector<std::uint32_t> chains_;
};

}  // namespace mcdatad::datapath
