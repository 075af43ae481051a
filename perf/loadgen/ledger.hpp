#pragma once

#include "copy_layout.hpp"
#include "latency.hpp"
#include "mcdatad/base/page_array.hpp"
#include "roster.hpp"
#include "run_control.hpp"

namespace mcdatad::load {

// Over a whole run. A request that got no answer still owes its copies; one that was turned down owes none.
struct Tally {
    std::uint64_t requests = 0;
    std::uint64_t accepted = 0;  // 2xx
    std::uint64_t refused = 0;   // 500, for load
    std::uint64_t rejected = 0;  // any other final status
    std::uint64_t unanswered = 0;
    std::uint64_t delivered = 0;  // the first copy to an expected recipient
    std::uint64_t lost = 0;
    std::uint64_t accepted_but_lost = 0;  // the part of `lost` whose requests got a 2xx
    std::uint64_t duplicate = 0;
    std::uint64_t misdirected = 0;  // to the sender or an outsider, or of a request turned down or never sent
    std::uint64_t late = 0;         // of a request so old that it has left the ledger
    std::uint64_t to_visitors = 0;  // the first copy to the group's visitor, which is not part of `delivered`
};

// The latest requests, each with a bit for every recipient and one for a visitor.
class Ledger {
public:
    explicit Ledger(const Roster& roster);

    // `unanswered` and the losses include what is still under way.
    Tally tally() const;
    std::uint64_t next_serial() const { return tally_.requests; }
    // The copies that a closed loop is waiting for.
    std::uint64_t outstanding() const { return outstanding_; }

    // False while the next request would displace one that the server may still be working on.
    bool has_room(Cycles now) const;
    // `due` is the request's time in an open loop's timetable, or 0 to leave it untimed.
    void on_request(const Draw& draw, Cycles now, Cycles due);
    void on_answer(std::uint64_t serial, unsigned status);
    // True for the first copy to an expected recipient.
    bool on_copy(const CopyName& copy);
    // A visitor is owed nothing. `welcome` is false if it cannot have been affiliated.
    void on_visitor_copy(const CopyName& copy, bool welcome);
    // Takes older requests out of `outstanding`, so that a loss cannot stall the run. Their copies still
    // count.
    void stop_waiting(Cycles sent_before);
    // From when a request was due until its last copy came, for those completed since the last call.
    Latency take_latency() { return latencies_.take(); }

private:
    enum class Answer : std::uint8_t { none, accepted, turned_down };
    struct Entry {
        Cycles sent_at;
        Cycles due;
        Seating seating;
        std::uint32_t sender_seat;
        std::uint32_t missing;
        Answer answer;
    };

    std::size_t slot_of(std::uint64_t serial) const { return serial & (entries_.size() - 1); }
    bool has_left(std::uint64_t serial) const { return serial + entries_.size() < next_serial(); }
    // False, and counted, for a duplicate.
    bool mark_arrival(std::size_t slot, std::uint32_t seat);
    void release_oldest();

    const Roster& roster_;
    std::size_t words_;  // of `arrived_` for each entry
    PageArray<Entry> entries_;
    PageArray<std::uint64_t> arrived_;
    Cycles timer_f_ = to_cycles(32);
    Tally tally_;
    LatencyHistogram latencies_;
    std::uint64_t oldest_awaited_ = 0;
    std::uint64_t outstanding_ = 0;
};

}  // namespace mcdatad::load
