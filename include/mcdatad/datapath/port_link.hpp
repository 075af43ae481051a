#pragma once

#include "mcdatad/base/rate_limit.hpp"
#include "mcdatad/datapath/link.hpp"
#include "mcdatad/datapath/port_output.hpp"
#include "mcdatad/datapath/reassembler.hpp"
#include "mcdatad/datapath/relay_gate.hpp"
#include "mcdatad/service/node.hpp"

namespace mcdatad::datapath {

// A worker's link through the DPDK port. Construct and destroy it on the worker's thread.
class PortLink final : public Link {
public:
    PortLink(Port& port, const Settings& settings, const service::Node& node, const RelayTable& relay_table,
             Post& post, Counters& counters);

    char* claim(const Peer& to, std::size_t size, Use use) override { return output_.claim(to, size, use); }
    void commit() override { output_.commit(unknown_sum); }
    void commit_summed(std::uint64_t sum) override { output_.commit(sum); }

    Received receive(DatagramSink& sink, Millis now) override;
    void on_mail(const Mail& mail, DatagramSink& sink, Millis now) override;
    void flush() override;
    void tick(Millis now) override;
    void sleep(std::chrono::microseconds time) override;

private:
    // Gives the thread an lcore ID, and with it the mbuf pools' per-core caches.
    struct Registration {
        Registration();
        Registration(const Registration&) = delete;
        Registration& operator=(const Registration&) = delete;
        ~Registration();
    };

    struct Allowance {
        RateLimit limit;
        RateLimit::Bucket bucket = 0;
    };

    // These take `mbuf`, and leave null in its place, if they send it on.
    void on_frame(rte_mbuf*& mbuf, DatagramSink& sink, Millis now);
    // False if the datagram is not for a port of the relay.
    bool relay(Verdict& datagram, rte_mbuf*& mbuf, Millis now);

    void on_fragment(Verdict fragment, DatagramSink& sink, Millis now);
    void to_kernel(std::string_view frame, const Verdict& verdict, Millis now);

    Registration registration_;
    Port& port_;
    const Settings& settings_;
    const service::Node& node_;
    Post& post_;
    Counters& counters_;
    FrameReader reader_;
    Reassembler reassembler_;
    PortOutput output_;
    Scratch untagged_;
    // Separate allowances, so that file transfers or a flood from strangers can starve neither ARP nor the
    // SIP core's streams.
    Allowance discovery_;
    Allowance trusted_;
    Allowance strangers_;
    Allowance files_;
    std::uint64_t sent_at_last_tick_ = 0;
    const RelayTable& relay_table_;
    RelayGate relay_gate_;
    Reassembler relay_reassembler_;  // so that clients' fragments cannot push out the SIP core's
};

}  // namespace mcdatad::datapath
