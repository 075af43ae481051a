#pragma once

#include <functional>

#include "mcdatad/client/channel.hpp"
#include "mcdatad/client/delivery.hpp"
#include "mcdatad/sip/server_transactions.hpp"

namespace mcdatad::client {

inline constexpr std::string_view allow_line =
    "Allow: INVITE, ACK, CANCEL, BYE, UPDATE, INFO, MESSAGE, NOTIFY, OPTIONS\r\n";

bool is_of_sessions(std::string_view method);

// How a request is answered.
struct Verdict {
    std::uint16_t status;
    std::string_view problem{};  // if any; it becomes the reason phrase
};

// A request is handed over once, and before its answer, so that nothing is acknowledged unseen.
struct InboxEvents {
    // By default the server is left to hold the message.
    std::function<Verdict(const Delivery&)> delivered = [](const Delivery&) { return Verdict{480}; };
    std::function<void(const Endpoint& source, std::string_view problem)> rejected;
    std::function<Verdict(const sip::Message&, const Arrival&)> notified =
        [](const sip::Message&, const Arrival&) { return Verdict{481}; };
};

// The user agent server: answers requests for any user, but for those that a session has taken.
class Inbox {
public:
    // Messages remembered within timer J; more are refused with 500.
    static constexpr std::uint32_t default_capacity = 1U << 18U;

    Inbox(Channel& channel, InboxEvents events, std::uint32_t capacity = default_capacity);

    // `fault` is what parsing `message` gave.
    void serve(const sip::Message& message, Fault fault, const Arrival& arrival);

private:
    Verdict judge(const sip::Message& message, const sip::Request& request, Fault fault,
                  const Arrival& arrival);
    Verdict take_once(const sip::Message& message, const sip::Request& request, const Arrival& arrival);
    Verdict take_message(const sip::Message& message, const Endpoint& source);
    void respond(const sip::Message& message, const sip::Request& request, const Endpoint& source,
                 const Verdict& verdict);

    Channel& channel_;
    InboxEvents events_;
    sip::ServerTransactions transactions_;
    DeliveryReader reader_;
    HashKey tag_secret_ = random_key();
    Scratch scratch_{2 * limits::message_bytes};
};

}  // namespace mcdatad::client
