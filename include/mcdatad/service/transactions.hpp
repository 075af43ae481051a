#pragma once

#include "mcdatad/service/errand.hpp"
#include "mcdatad/service/responder.hpp"

namespace mcdatad::service {

// All that is needed to answer a request later.
struct Ticket {
    struct Head {
        sip::RequestKey key;
        Peer reply_to;
        // For a ticket that goes with an errand.
        sip::Outcome if_stored = {};
        sip::Outcome if_not_stored = {};
    };

    Head head;
    std::string_view echoed;

    // The result lasts as long as what is in `scratch`.
    std::string_view write(Writer& scratch) const {
        const std::size_t start = scratch.size();
        return (pack(scratch, head) << echoed).view(start);
    }
    static Ticket read(std::string_view bytes) { return {unpack<Head>(bytes), bytes}; }
};

// One worker's MESSAGE server transactions: it answers each request, now or later, and its repeats alike.
class Transactions {
public:
    Transactions(const Node& node, sip::Wire& wire, Counters& counters);

    const sip::ServerTransactions& table() const { return accepted_; }
    Responder& responder() { return responder_; }

    // An answer that is put off needs one entry now and one later.
    bool has_room() const { return accepted_.room() >= put_off_ + 2; }
    // True if the request has been seen before, and needs nothing more.
    bool answer_repeat(const sip::RequestKey& key, const ReturnPath& path);
    // A pending outcome must be followed by `settle`. Without `has_room`, only a 500 may be given.
    void answer(const sip::RequestKey& key, const ReturnPath& path, sip::Outcome outcome, Millis now);
    void settle(const Ticket& ticket, sip::Outcome outcome, Millis now);
    void on_errand_done(std::string_view mail, Millis now);

    void expire(Millis now);
    bool idle() const { return put_off_ == 0; }

private:
    Counters& counters_;
    Responder responder_;
    sip::ServerTransactions accepted_;
    // Kept apart, so that a flood of refusals for load cannot take the room that accepted requests need.
    sip::ServerTransactions load_refusals_;
    std::uint32_t put_off_ = 0;
};

}  // namespace mcdatad::service
