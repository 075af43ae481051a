#pragma once

#include <span>
#include <string>
#include <vector>

#include "calls.hpp"
#include "port_channel.hpp"

namespace mcdatad::load {

struct DatagramTally {
    std::uint64_t sent = 0;
    std::uint64_t delivered = 0;
    std::uint64_t verified = 0;
    std::uint64_t misdirected = 0;
    std::uint64_t faults = 0;
    Fault first_fault;
};

// Sends GRE-in-UDP datagrams into every end of the tunnels in turn. Of each that comes out, it checks the
// ports, the size and the order; of one in `sample_every`, every byte and the checksum too.
class TunnelLoad final : private PortChannel::OtherPorts {
public:
    // A GRE header, the sending end's number and a serial number.
    static constexpr std::size_t least_bytes = 16;

    // `ends` are as Calls::held gives them. Throws std::runtime_error if a datagram would not fit a frame.
    TunnelLoad(PortChannel& channel, std::span<const MediaEnd> ends, std::size_t bytes,
               std::uint32_t sample_every);
    TunnelLoad(const TunnelLoad&) = delete;
    TunnelLoad& operator=(const TunnelLoad&) = delete;
    ~TunnelLoad() override { channel_.listen(nullptr); }

    // False if the channel is busy.
    bool send();
    const DatagramTally& tally() const { return tally_; }

private:
    struct End {
        std::uint16_t own_port;
        std::uint16_t far_port;
        std::uint64_t last_received = 0;  // the serial number
    };

    void on_datagram(std::string_view datagram) override;
    void on_fault(Fault fault);

    PortChannel& channel_;
    std::vector<End> ends_;
    std::string filler_;
    std::uint64_t filler_sum_;
    std::uint32_t next_end_ = 0;
    std::uint32_t sample_every_;
    std::uint32_t to_sample_ = 1;
    DatagramTally tally_;
};

}  // namespace mcdatad::load
