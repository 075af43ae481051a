#pragma once

#include "mcdatad/service/composer.hpp"
#include "mcdatad/service/transactions.hpp"
#include "mcdatad/sip/fan_out.hpp"

namespace mcdatad::service {

// Sends what a plan says, all of it or none, and sees to each copy that fails.
class Dispatcher final : private sip::DeliveryObserver {
public:
    enum class Room : std::uint8_t { enough, not_now, too_large };

    // `now` is the owner's clock.
    Dispatcher(const Node& node, Post& post, sip::Wire& wire, Transactions& transactions, Counters& counters,
               const Millis& now);

    sip::FanOut& fan_out() { return fan_out_; }
    const sip::FanOut& fan_out() const { return fan_out_; }
    Errands& errands() { return errands_; }

    // Writes the first dispatch's message. `ticket` is the request's, and is needed only for a relay.
    Room prepare(const Content& content, Role entry, const Plan& plan, const Ticket& ticket);
    // The request as `sender` would pass it on, to no one yet. It lasts until the next call or `prepare`.
    std::optional<sip::Template> compose(const Content& content, Role entry, Role sender) {
        return composer_.compose(content, entry, {sender, {{}, nullptr, 0}});
    }
    // What `prepare` wrote; empty if the plan has no dispatch.
    const sip::Template& prepared() const { return message_; }
    // How long the plan's next hops have asked to be left alone.
    Millis rest_left(const Plan& plan) const;
    // After `prepare` has found room.
    void send(const Content& content, Role entry, const Plan& plan);

    // Says that an accepted message has not gone to its one recipient. `errands` has room.
    void report_loss(const Content& content, Answer answer);

private:
    // Kept with each message in flight. For a relay, the ticket follows it; for a one-to-one message to a
    // remote function, the recipient does.
    struct Note {
        MessageIds ids;
        Role sender{};
        bool is_report = false;
    };

    bool undelivered(const sip::Failure& failure) override;
    void settled(std::string_view note, const sip::Message& response) override;
    bool is_misaddressed(std::string_view note, const sip::Target& target) override;

    const Node& node_;
    Transactions& transactions_;
    Counters& counters_;
    const Millis& now_;
    Composer composer_;
    Errands errands_;
    sip::FanOut fan_out_;
    sip::Template message_;
    Scratch note_{2 * limits::message_bytes};  // `send` copies what `prepare` wrote
};

}  // namespace mcdatad::service
