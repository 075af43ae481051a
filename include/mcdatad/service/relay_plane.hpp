#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "mcdatad/base/address.hpp"

namespace mcdatad::service {

// The control core's hold on the workers' relay of GRE-in-UDP datagrams (TS 24.582 13.2 to 13.4). A tunnel
// has two sides, each with a UDP port of ours, from which we also send to that side.
class RelayPlane {
public:
    struct Tunnel {
        std::uint32_t id = 0;
        std::array<std::uint16_t, 2> ports{};
    };
    struct Side {
        Endpoint sends_from;  // nothing else is relayed
        Endpoint receives_at;
        std::uint8_t local = 0;  // the one of our addresses that the side was given
    };

    virtual ~RelayPlane() = default;

    // Nothing if there are no ports left. It relays nothing until it is connected.
    virtual std::optional<Tunnel> open() = 0;
    // May be called again. Workers see it when the call returns.
    virtual void connect(std::uint32_t tunnel, const std::array<Side, 2>& sides) = 0;
    virtual void close(std::uint32_t tunnel) = 0;
};

}  // namespace mcdatad::service
