#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/clock.hpp"

namespace mcdatad::sip {

struct NextHop {
    Endpoint endpoint;
    std::optional<Transport> transport;  // with none, the size decides (RFC 3261 18.1.1)
    std::string host;                    // as configured, without brackets; a TLS certificate must name it
    std::string route;                   // the URI for a Route header; empty unless it has ";lr"
};

// Next hops in order of preference. Never empty.
using Route = std::vector<NextHop>;

struct Timers {
    Millis t1 = 500;
    Millis t2 = 4000;

    Millis f() const { return 64 * t1; }
    Millis j() const { return 64 * t1; }
};

// The sizes of one worker's tables.
struct Capacity {
    std::uint32_t remembered_requests = 1U << 21U;
    std::uint32_t messages = 1U << 15U;  // accepted and not yet answered by every recipient
    std::uint32_t copies = 1U << 19U;    // of those messages, waiting or unanswered
    std::uint32_t backlog = 1U << 16U;   // copies waiting for the window at which new messages are refused
};

struct Settings {
    std::vector<Prefix> addresses;  // ours; every next hop's family is among them
    std::uint16_t port = 5060;      // UDP and TCP
    std::uint16_t tls_port = 5061;
    std::vector<Route> routes;   // the first leads to the SIP core
    std::uint32_t window = 256;  // unanswered requests for each next hop, shared out among the workers
    Millis window_hold = 100;    // how long one unanswered request counts against the window
    Millis probe_interval = 1000;
    Timers timers;
    Capacity capacity;
};

}  // namespace mcdatad::sip
