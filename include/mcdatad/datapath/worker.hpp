#pragma once

#include <atomic>

#include "mcdatad/base/post.hpp"
#include "mcdatad/datapath/link.hpp"
#include "mcdatad/service/engine.hpp"

namespace mcdatad::datapath {

// What the control core asks of the workers.
enum class Order : std::uint8_t { run, drain, abandon, stop };

// One poll-mode core: it moves messages between its link, its mailboxes and its engine.
class Worker final : private sip::Wire, private DatagramSink {
public:
    Worker(const service::Node& node, Link& link, Post& post, Counters& counters);

    service::Keeper& keeper() { return engine_.keeper(); }

    // One round of receiving, timers and sending. True if there was something to do.
    bool step(Millis now);

    // Steps until told to stop. `finished` is the last order after which nothing was in flight.
    void run(const std::atomic<Order>& order, std::atomic<Order>& finished, bool sleep_when_idle);

private:
    char* claim(const Peer& to, std::size_t size, Use use) override;
    void commit() override;
    void commit_summed(std::uint64_t sum) override;
    void on_datagram(std::string_view message, const Peer& source, Millis now) override;
    bool read_mail(Millis now);

    const service::Node& node_;
    Link& link_;
    Post& post_;
    Counters& counters_;
    Millis now_;
    directory::Reclaimer::Reader directory_reader_;
    service::Engine engine_;

    std::vector<char> stream_buffer_;
    std::optional<Mail> stream_claim_;
};

}  // namespace mcdatad::datapath
