#pragma once

#include <map>
#include <optional>
#include <string_view>

#include "frame_backlog.hpp"
#include "kernel_tables.hpp"
#include "neighbour_announcer.hpp"

namespace mcdatad::host {

// Follows, for up to limits::neighbours destinations, the MAC that the kernel would send to.
class NeighbourResolver {
public:
    static constexpr Millis tick_interval = 100;

    NeighbourResolver(int interface, Exchange& exchange, Counters& counters);

    void resolve(const IpAddress& destination, std::string_view frame, Millis now);

    // Readable when there is something for `read_events`.
    int event_fd() const { return tables_.event_fd(); }
    void read_events(Millis now);

    void tick(Millis now);

    // Posts the mail that the calls above gave rise to. False if some must wait.
    bool flush(Millis now);

private:
    struct Path {
        IpAddress hop;
        std::optional<MacAddress> mac;  // what the workers are told
        Millis give_up_at = 0;          // while there is no MAC
        Millis review_at = 0;
        std::uint64_t serial = 0;  // lowest for the oldest
    };
    using Paths = std::map<IpAddress, Path>;
    using Entry = Paths::value_type;

    Paths::iterator add(const IpAddress& destination, Millis now);
    bool review(Entry& entry, Millis now);
    bool solicit(Entry& entry, Millis now);
    bool adopt(Entry& entry, const KernelTables::NeighbourState& state, Millis now);
    Paths::iterator remove(Paths::iterator entry, Counter reason);
    void warn(const IpAddress& destination, std::string_view cause, Millis now);

    KernelTables tables_;
    FrameBacklog backlog_;
    NeighbourAnnouncer announcer_;
    Counters& counters_;
    Paths paths_;
    std::uint64_t next_serial_ = 0;
    bool review_all_ = false;
    Millis quiet_until_ = 0;
};

}  // namespace mcdatad::host
