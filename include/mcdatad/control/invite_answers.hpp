#pragma once

#include <unordered_map>

#include "mcdatad/base/agenda.hpp"
#include "mcdatad/control/answers.hpp"

namespace mcdatad::control {

// What INVITE adds to a server transaction (RFC 3261 17.2.1, 13.3.1.4 and 9.2): provisional responses,
// CANCEL, and repeating the final response until its ACK.
class InviteAnswers {
public:
    // Beyond this many open transactions, a refusal is repeated only when its request is.
    static constexpr std::size_t max_repeating = 65536;

    enum class Event : std::uint8_t {
        cancelled,     // and answered with 487
        acknowledged,  // the 2xx, like the next
        unacknowledged,
    };
    using Observer = std::function<void(Event)>;

    InviteAnswers(Context& context, Answers& answers) : context_(context), answers_(answers) {}

    // For a repeat that Answers has recognised.
    void repeat_progress(const Answers::Ticket& ticket, const sip::Request& request);
    // As Answers::begin, but the result also takes provisional responses, and ignores all after a final one.
    // Empty if another INVITE has this one's place, and it has been refused.
    Respond begin(Answers::Ticket ticket, const sip::Request& request);
    // For the transaction that has just begun.
    void observe(const sip::Request& request, Observer observer);

    void on_ack(const sip::Request& request);
    void on_cancel(Answers::Ticket ticket, const sip::Request& request);

    // True if a timer fired.
    bool poll();

private:
    struct Transaction {
        Answers::Ticket ticket;
        Respond respond;
        std::uint64_t serial = 0;
        Observer observer = {};
        std::optional<Reply> progress = {};
        std::uint16_t status = 0;  // the final one
        Millis interval = 0;
        Millis give_up_at = 0;
    };
    using Entry = std::pair<const std::string, Transaction>;

    static std::string key_of(const sip::Request& request);
    void reply(Entry& entry, const Reply& reply);
    void end(Entry& entry, Event event);

    Context& context_;
    Answers& answers_;
    std::unordered_map<std::string, Transaction> open_;
    Agenda<Entry*> timers_;
    std::uint64_t last_serial_ = 0;
};

}  // namespace mcdatad::control
