#pragma once

#include "cases.hpp"
#include "loadgen/verifier.hpp"
#include "mcdatad/service/engine.hpp"

namespace mcdatad::micro {

// Sends nothing. Requests stay in their buffers until `clear`, so that they can be answered.
class DiscardingWire final : public sip::Wire {
public:
    explicit DiscardingWire(std::size_t most_requests);

    char* claim(const Peer& to, std::size_t size, Use use) override;
    void commit() override {}

    std::span<const std::string_view> requests() const { return requests_; }
    std::string_view last_answer() const { return last_answer_; }
    void clear() { requests_.clear(); }

private:
    // An odd number of cache lines, as in a pool of mbufs, so that buffers do not share cache sets.
    struct alignas(64) Buffer {
        std::array<char, 2048 + 64> bytes;
    };

    std::vector<Buffer> buffers_;  // the last is for answers
    std::vector<std::string_view> requests_;
    std::string_view last_answer_;
};

// An engine with the daemon's default limits, taken through batches of unique requests. A batch is these
// steps in order; the three that run the engine do nothing else, so each can be timed alone.
class EngineRig {
public:
    explicit EngineRig(const Site& site);

    std::size_t batch_requests() const { return requests_.size(); }
    std::size_t batch_copies() const { return requests_.size() * roster_.recipients; }

    void write_requests();
    void accept();
    void fan_out();
    void write_responses();
    void match_responses();
    // Throws unless every request so far was accepted, and every copy sent once and settled by its 200.
    void check();

private:
    const load::Roster& roster_;
    Peer core_{core_endpoint()};
    load::RequestWriter writer_;
    load::Verifier verifier_;
    std::vector<std::string> requests_;
    std::vector<std::string> responses_;
    std::uint64_t serial_ = 0;
    Millis now_ = 0;

    service::Settings settings_;
    directory::Directory directory_;
    service::Node node_;
    DiscardingWire wire_;
    Counters counters_;
    Exchange exchange_{1};
    Post post_{exchange_, 0, counters_};
    service::Engine engine_;
};

}  // namespace mcdatad::micro
