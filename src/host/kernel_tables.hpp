#pragma once

#include <optional>
#include <set>

#include "netlink.hpp"

namespace mcdatad::host {

// The kernel's routes and neighbours, as they concern one interface.
class KernelTables {
public:
    struct NeighbourState {
        std::optional<MacAddress> mac;  // present while the kernel would send to it
        bool resolving = false;
        bool fixed = false;  // set by the operator
    };

    // What to look at again. Events only point: they may be older than the answer to a later question.
    struct Changes {
        bool everything = false;
        std::set<IpAddress> neighbours;
    };

    explicit KernelTables(int interface);

    // The gateway, or `destination` itself if it is on-link. Nothing without a unicast route this way.
    std::optional<IpAddress> next_hop(const IpAddress& destination);

    NeighbourState neighbour(const IpAddress& address);

    // Acts as a packet to `address` would: an unknown entry is resolved and a stale one verified.
    // Not for a fixed entry, which the kernel would turn into an ordinary one.
    [[nodiscard]] std::error_code use(const IpAddress& address);

    // Readable when there is something for `read_changes`.
    int event_fd() const { return events_.fd(); }
    Changes read_changes();

private:
    std::error_code ask_route(const IpAddress& destination, unsigned flags, NetlinkSocket::Reader on_route);
    NetlinkRequest neighbour_request(std::uint16_t type, std::uint16_t flags, std::uint8_t entry_flags,
                                     const IpAddress& address) const;
    bool may_change_routes(const nlmsghdr& event) const;

    int interface_;
    NetlinkSocket requests_;
    NetlinkSocket events_;
};

}  // namespace mcdatad::host
