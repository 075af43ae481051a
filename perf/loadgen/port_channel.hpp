#pragma once

#include <vector>

#include "channel.hpp"
#include "framing.hpp"
#include "mcdatad/datapath/reassembler.hpp"
#include "mcdatad/datapath/transmit_queue.hpp"

namespace mcdatad::load {

// UDP over IPv4 on a DPDK port, with fragments and ARP. Checksums are always made in software.
class PortChannel final : public Channel {
public:
    PortChannel(datapath::Port& port, const datapath::Settings& settings, const Ends& ends);

    const Endpoint& own() const override { return ends_.own; }
    void connect(double seconds) override;
    bool receive(Receiver& receiver) override;
    Fault verify(std::string_view message) const override;
    bool congested() const override { return queue_.backlog() >= 4 * burst; }
    char* claim(std::size_t size) override;
    void commit() override;
    void flush() override;

    // For datagrams that are not SIP, each of which fits one frame.
    class OtherPorts {
    public:
        virtual ~OtherPorts() = default;
        // With its UDP header.
        virtual void on_datagram(std::string_view datagram) = 0;
    };
    void listen(OtherPorts* listener) { listener_ = listener; }
    std::size_t largest_whole() const { return largest_whole_; }
    // Room for the payload, or null.
    char* claim_datagram(std::size_t size);
    void commit_datagram(char* payload, std::uint16_t from_port, std::uint16_t to_port, std::uint64_t sum);

private:
    static constexpr std::size_t burst = datapath::TransmitQueue::burst;

    // A frame whose headers wait for `flush`: summing bytes that were just stored would stall on them.
    struct Unsealed {
        char* frame;
        std::size_t datagram_size;
    };

    void on_frame(std::string_view frame, Receiver& receiver);
    void on_arp(std::string_view packet);
    void send_arp(std::uint16_t operation, const MacAddress& to, const IpAddress& target);
    void send_fragments();

    datapath::Port& port_;
    Ends ends_;
    Peer far_;
    Prefix own_address_;
    std::size_t largest_whole_;  // the largest message that needs no fragments
    Counters counters_;
    datapath::FrameReader reader_;
    datapath::FrameWriter writer_;
    datapath::Reassembler reassembler_;
    datapath::TransmitQueue queue_;
    std::vector<Unsealed> unsealed_;
    std::vector<char> large_;
    std::size_t claimed_ = 0;
    std::uint32_t next_id_ = 0;
    OtherPorts* listener_ = nullptr;
};

}  // namespace mcdatad::load
