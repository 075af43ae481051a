#include "kernel_tables.hpp"

#include <utility>

namespace mcdatad::host {

// IPv4 routes vanish unannounced with their link or address, so those are followed too.
KernelTables::KernelTables(int interface)
    : interface_(interface),
      events_(RTMGRP_NEIGH | RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE | RTMGRP_LINK | RTMGRP_IPV4_IFADDR) {}

std::error_code KernelTables::ask_route(const IpAddress& destination, unsigned flags,
                                        NetlinkSocket::Reader on_route) {
    rtmsg header{};
    header.rtm_family = family_of(destination);
    header.rtm_dst_len = static_cast<std::uint8_t>(destination.wire().size() * 8);
    header.rtm_flags = flags;
    NetlinkRequest request(RTM_GETROUTE, 0, header);
    request.put(RTA_DST, destination.wire());
    request.put(RTA_OIF, static_cast<std::uint32_t>(interface_));
    return requests_.ask(request, std::move(on_route));
}

std::optional<IpAddress> KernelTables::next_hop(const IpAddress& destination) {
    // Given an interface, IPv4 takes a destination with no route to be on-link. A FIB match does not.
    if (destination.is_v4() && ask_route(destination, RTM_F_FIB_MATCH, {})) {
        return std::nullopt;
    }
    std::optional<IpAddress> hop;
    const std::error_code error = ask_route(destination, 0, [&](const nlmsghdr& reply) {
        const NetlinkView<rtmsg> route(reply);
        if (route->rtm_type != RTN_UNICAST || route.get<int>(RTA_OIF) != interface_) {
            return;
        }
        // RTA_VIA is a gateway of the other family.
        if (const auto via = route.bytes(RTA_VIA); via.size() > sizeof(sa_family_t)) {
            hop = address_from(via.subspan(sizeof(sa_family_t)));
        } else {
            hop = address_from(route.bytes(RTA_GATEWAY)).value_or(destination);
        }
    });
    return error ? std::nullopt : hop;
}

NetlinkRequest KernelTables::neighbour_request(std::uint16_t type, std::uint16_t flags,
                                               std::uint8_t entry_flags, const IpAddress& address) const {
    ndmsg header{};
    header.ndm_family = family_of(address);
    header.ndm_ifindex = interface_;
    header.ndm_flags = entry_flags;
    NetlinkRequest request(type, flags, header);
    request.put(NDA_DST, address.wire());
    return request;
}

KernelTables::NeighbourState KernelTables::neighbour(const IpAddress& address) {
    NeighbourState state;
    NetlinkRequest request = neighbour_request(RTM_GETNEIGH, 0, 0, address);
    const std::error_code error = requests_.ask(request, [&](const nlmsghdr& reply) {
        const NetlinkView<ndmsg> entry(reply);
        state.mac = entry.get<MacAddress>(NDA_LLADDR);
        state.resolving = (entry->ndm_state & NUD_INCOMPLETE) != 0;
        state.fixed = (entry->ndm_state & (NUD_PERMANENT | NUD_NOARP)) != 0 ||
                      (entry->ndm_flags & NTF_EXT_LEARNED) != 0;
    });
    return error ? NeighbourState{} : state;
}

std::error_code KernelTables::use(const IpAddress& address) {
    NetlinkRequest request = neighbour_request(RTM_NEWNEIGH, NLM_F_CREATE, NTF_USE, address);
    return requests_.ask(request);
}

bool KernelTables::may_change_routes(const nlmsghdr& event) const {
    switch (event.nlmsg_type) {
    case RTM_NEWROUTE:
    case RTM_DELROUTE:
        // A replacement does not name the interface of the route that it removes.
        return (event.nlmsg_flags & NLM_F_REPLACE) != 0 ||
               NetlinkView<rtmsg>(event).get<int>(RTA_OIF).value_or(interface_) == interface_;
    case RTM_NEWLINK:
    case RTM_DELLINK:
        return NetlinkView<ifinfomsg>(event)->ifi_index == interface_;
    case RTM_DELADDR:
        return std::cmp_equal(NetlinkView<ifaddrmsg>(event)->ifa_index, interface_);
    default:
        return false;
    }
}

KernelTables::Changes KernelTables::read_changes() {
    Changes changes;
    const bool complete = events_.read_events([&](const nlmsghdr& event) {
        if (event.nlmsg_type == RTM_NEWNEIGH || event.nlmsg_type == RTM_DELNEIGH) {
            const NetlinkView<ndmsg> entry(event);
            const auto address = address_from(entry.bytes(NDA_DST));
            if (address && entry->ndm_ifindex == interface_) {
                changes.neighbours.insert(*address);
            }
        } else if (may_change_routes(event)) {
            changes.everything = true;
        }
    });
    changes.everything = changes.everything || !complete;
    return changes;
}

}  // namespace mcdatad::host
