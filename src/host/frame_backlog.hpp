#pragma once

#include <deque>
#include <map>
#include <string>
#include <string_view>

#include "mcdatad/base/clock.hpp"
#include "mcdatad/base/counters.hpp"
#include "mcdatad/base/mailbox.hpp"

namespace mcdatad::host {

// Frames that wait for a MAC, and then for room in a worker's mailbox. A destination's frames keep their
// order.
class FrameBacklog {
public:
    static constexpr std::size_t max_frames = 4096;
    static constexpr std::size_t max_bytes = std::size_t{8} << 20U;
    // For each of the two waits. By default the kernel gives up on a neighbour after 3 s.
    static constexpr Millis max_wait = 5000;

    FrameBacklog(Mailbox& out, Counters& counters) : out_(out), counters_(counters) {}

    // When full, the longest queue gives way, so that a dead destination cannot shut out the others.
    void hold(const IpAddress& destination, std::string_view frame);
    // Addresses the frames held for `destination` and lines them up for `flush`.
    void release(const IpAddress& destination, const MacAddress& mac, Millis now);
    // Drops the frames held for `destination`. The caller times that wait.
    void discard(const IpAddress& destination, Counter reason);

    // Posts released frames. False if some must wait.
    bool flush(Millis now);

private:
    struct Released {
        std::string frame;
        Millis deadline;
    };

    bool make_room(const IpAddress& destination, std::size_t bytes);
    void deduct(const std::string& frame);

    Mailbox& out_;
    Counters& counters_;
    std::map<IpAddress, std::deque<std::string>> held_;  // no queue is empty
    std::deque<Released> released_;
    std::size_t frames_ = 0;
    std::size_t bytes_ = 0;
};

}  // namespace mcdatad::host
