#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "mcdatad/base/counters.hpp"
#include "mcdatad/datapath/port.hpp"

struct rte_mbuf;

namespace mcdatad::datapath {

// One transmit queue of the port, with a bounded backlog of the frames that the driver has not taken yet.
class TransmitQueue {
public:
    static constexpr std::size_t backlog_frames = 2048;
    static constexpr std::size_t burst = 32;

    TransmitQueue(Port& port, std::uint16_t queue, std::optional<std::uint16_t> vlan, std::uint8_t dscp,
                  Counters& counters);
    TransmitQueue(const TransmitQueue&) = delete;
    TransmitQueue& operator=(const TransmitQueue&) = delete;
    ~TransmitQueue();

    std::size_t backlog() const { return backlog_.size(); }

    // Makes sure that the next `frames` calls of `begin_frame` succeed.
    bool reserve(std::size_t frames) {
        return backlog_.size() + frames <= backlog_frames && (spare_.size() >= frames || take_spares(frames));
    }
    char* begin_frame(std::size_t size);
    // With `offload`, the port finishes the checksums of this UDP frame.
    void end_frame(bool offload);

    // For frames that give way to SIP: whether the port is keeping up, after a flush if need be.
    bool has_room_to_spare() {
        if (backlog_.size() >= burst) {
            flush();
        }
        return backlog_.size() < burst;
    }
    // Takes a received mbuf in which `frame` has been written, with room for a tag before it. The caller has
    // asked `has_room_to_spare`.
    void reuse(rte_mbuf* mbuf, std::string_view frame, bool offload);

    void flush();
    // Gives back every mbuf that is not needed, also those that the driver has finished with.
    void reclaim();

private:
    bool take_spares(std::size_t frames);

    Port& port_;
    std::uint16_t queue_;
    std::optional<std::uint16_t> tag_;
    Counters& counters_;
    std::vector<rte_mbuf*> spare_;
    std::vector<rte_mbuf*> backlog_;
    std::size_t prepared_ = 0;  // how many at the front of the backlog the driver has approved
};

}  // namespace mcdatad::datapath
