#pragma once

#include <utility>
#include <vector>

#include "../complaints.hpp"
#include "../lane.hpp"
#include "mcdatad/media/msrp_limits.hpp"
#include "mcdatad/media/settings.hpp"
#include "mcdatad/service/msrp_switch.hpp"
#include "mcdatad/sip/msrp.hpp"

namespace mcdatad::media::msrp {

using service::LegId;
using service::MediaFailure;
using service::RoomId;

// The control thread, as the network thread sees it. Nothing here waits.
class ControlSide {
public:
    virtual ~ControlSide() = default;

    // Carries out the orders that have been given so far.
    virtual void catch_up() = 0;
    virtual void report_arrival(LegId leg, std::uint64_t ticket, service::Arrival arrival) = 0;
    virtual void report_failure(LegId leg, MediaFailure failure) = 0;
    virtual void report_drains(LegId leg, unsigned count) = 0;
};

// What the parts of the switch share. Unless they say otherwise, they all run on the network thread.
struct Hub {
    Hub(const MsrpSettings& all, ControlSide& control_side, const std::function<void()>& pin)
        : settings(all),
          control(control_side),
          network("msrp", 1, pin),
          reading("msrp-read", 1, pin),
          writing("msrp-write", 1, pin) {}

    void lower(Counter level, std::uint64_t amount = 1) { counters.set(level, counters.get(level) - amount); }

    Counters counters;
    Complaints complain{"MSRP", counters};
    const MsrpSettings& settings;
    ControlSide& control;
    sip::MsrpWriter writer;
    // One of each for all connections, so that an idle one needs none.
    std::vector<char> from_socket = std::vector<char>(max_chunk_bytes);
    std::vector<char> from_disk = std::vector<char>(max_chunk_bytes);
    Lane network;
    Lane reading;
    Lane writing;  // one thread, so that what is done to a file is done in order
};

// Counts its owner in a level.
class Tally {
public:
    Tally(Hub& hub, Counter level) : hub_(hub), level_(level) { hub.counters.add(level); }
    Tally(const Tally&) = delete;
    Tally& operator=(const Tally&) = delete;
    ~Tally() { hub_.lower(level_); }

private:
    Hub& hub_;
    Counter level_;
};

}  // namespace mcdatad::media::msrp
