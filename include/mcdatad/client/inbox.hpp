#pragma once

#include <functional>

#include "mcdatad/client/channel.hpp"
#include "mcdatad/client/delivery.hpp"
#include "mcdatad/sip/server_transactions.hpp"

namespace mcdatad::client {

struct InboxEvents {
    // Called once per message and before its 200, so that nothing is acknowledged unseen.
    std::function<void(const Delivery&)> delivered;
    std::function<void(const Endpoint& source, std::string_view problem)> rejected;
};

// The user agent server: answers requests for any user.
class Inbox {
public:
    // Messages remembered within timer J; more are refused with 500.
    static constexpr std::uint32_t default_capacity = 1U << 18U;

    Inbox(Channel& channel, InboxEvents events, std::uint32_t capacity = default_capacity);

    // `fault` is what parsing `message` gave.
    void serve(const sip::Message& message, Fault fault, const Endpoint& source);

private:
    struct Verdict {
        std::uint16_t status;
        std::string_view problem{};  // if any; it becomes the reason phrase
    };

    Verdict judge(const sip::Message& message, const sip::Request& request, Fault fault);
    Verdict take_message(const sip::Message& message, const sip::Request& request);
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
