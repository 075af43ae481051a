#pragma once

#include <deque>

#include "mcdatad/control/context.hpp"
#include "mcdatad/control/incoming.hpp"
#include "mcdatad/sip/server_transactions.hpp"

namespace mcdatad::control {

// The control core's server transactions: it sends each reply, and the same again when the request is
// repeated.
class Answers {
public:
    static constexpr std::uint32_t max_remembered = 1U << 20U;
    static constexpr std::uint32_t kept_for_urgent = 1U << 16U;

    // All that is needed to answer a request later.
    struct Ticket {
        sip::RequestKey key;
        Peer to;
        std::string echoed;

        std::string tag() const;
    };

    Answers(Context& context, sip::Wire& wire);

    Ticket ticket_for(const sip::Message& message, const sip::Request& request, const Peer& source);
    // True if the request has been seen before, and needs nothing more.
    bool answer_repeat(const Ticket& ticket);
    bool has_room(bool is_urgent) const {
        return table_.room() >= unanswered_ + 2 + (is_urgent ? 0 : kept_for_urgent);
    }
    // A 500 for a request that there is no room to serve.
    void refuse(Ticket ticket);
    // The caller has checked `has_room`. The reply waits for `flush`.
    Respond begin(Ticket ticket);
    // These two send at once.
    void send_provisional(const Ticket& ticket, const Reply& reply) {
        send(ticket, render(reply, ticket.key));
    }
    void send_again(const Ticket& ticket);
    void flush();
    bool idle() const { return unanswered_ == 0; }

private:
    // A response without the lines that it takes from its request.
    struct Text {
        std::string status_line;
        std::string rest;
        Millis expires = 0;
    };

    void repeat(const Ticket& ticket, const sip::Outcome& outcome);
    Text render(const Reply& reply, const sip::RequestKey& key);
    void send(const Ticket& ticket, const Text& text);

    Context& context_;
    sip::Wire& wire_;
    sip::ServerTransactions table_;
    std::deque<Text> texts_;  // an outcome's detail is the low bits of its text's number
    std::uint32_t first_text_ = 0;
    std::vector<std::pair<Ticket, Reply>> ready_;
    std::uint32_t unanswered_ = 0;
    Scratch scratch_{3 * limits::message_bytes};
};

}  // namespace mcdatad::control
