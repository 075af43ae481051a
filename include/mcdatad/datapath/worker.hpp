#pragma once

#include <atomic>

#include "mcdatad/base/rate_limit.hpp"
#include "mcdatad/datapath/link.hpp"
#include "mcdatad/datapath/post.hpp"
#include "mcdatad/service/engine.hpp"

namespace mcdatad::datapath {

// What the control core asks of the workers.
enum class Order : std::uint8_t { run, drain, abandon, stop };

// One poll-mode core: it moves messages between its link, its mailboxes and its engine.
class Worker final : private sip::Wire, private DatagramSink, private service::Log {
public:
    Worker(const service::Node& node, Link& link, Post& post, Counters& counters);

    // One round of receiving, timers and sending. True if there was something to do.
    bool step(Millis now);

    // Steps until told to stop. `finished` is the last order after which nothing was in flight.
    void run(const std::atomic<Order>& order, std::atomic<Order>& finished, bool sleep_when_idle);

private:
    char* claim(const Peer& to, std::size_t size, Use use) override;
    void commit() override;
    void commit_summed(std::uint64_t sum) override;
    void on_datagram(std::string_view message, const Peer& source, Millis now) override;
    void warn(std::string_view line) override;
    bool read_mail(Millis now);

    const service::Node& node_;
    Link& link_;
    Post& post_;
    Counters& counters_;
    Millis now_;
    service::Engine engine_;

    std::vector<char> stream_buffer_;
    std::optional<Mail> stream_claim_;
    RateLimit log_limit_;
    RateLimit::Bucket log_bucket_ = 0;
};

}  // namespace mcdatad::datapath
