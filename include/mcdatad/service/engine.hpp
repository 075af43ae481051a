#pragma once

#include "mcdatad/base/page_array.hpp"
#include "mcdatad/base/rate_limit.hpp"
#include "mcdatad/service/composer.hpp"
#include "mcdatad/service/loss_log.hpp"
#include "mcdatad/service/responder.hpp"
#include "mcdatad/sip/fan_out.hpp"

namespace mcdatad::service {

// One core's MCData server: SIP messages and the time go in, SIP messages come out on the wire. It does no
// I/O of its own, and after construction never allocates.
class Engine final : private sip::DeliveryObserver {
public:
    Engine(const Node& node, sip::Seat seat, sip::Wire& wire, Log& log, Counters& counters, Millis now);

    void receive(std::string_view text, const Peer& source, Millis now);
    void on_stream_failure(const Peer& peer, bool refused, Millis now) {
        fan_out_.on_stream_failure(peer, refused, now);
    }
    // Runs timers and sends a slice of what waits. True if there was something to do.
    bool poll(Millis now);

    // From now on new messages are refused.
    void begin_drain() { draining_ = true; }
    bool idle() const { return fan_out_.messages_in_flight() == 0; }
    void abandon();

private:
    // Kept with each message in flight. For a relay, the return path's header lines follow it; for a
    // one-to-one message to a remote function, the recipient does.
    struct Note {
        codec::Uuid message_id{};
        sip::RequestKey key;
        Peer reply_to;
    };

    // What a MESSAGE turns out to be; its bodies are in `content_`.
    struct Reading {
        Fault fault = {};
        Role role = {};
        std::optional<classify::Class> kind = {};
    };

    void on_request(Fault fault, const Peer& source);
    void on_message(const Peer& source);
    Reading read(const Peer& source);
    sip::Outcome serve(const Reading& reading);
    sip::Outcome carry_out(const Plan& plan, Role entry);
    std::optional<sip::Outcome> refuse_for_load(const Plan& plan, std::size_t bytes_each);
    sip::Outcome overloaded(Counter cause, Millis wait = 0);
    void remember(sip::Outcome outcome);
    void refuse_malformed(Fault fault);
    void publish_levels();

    void undelivered(std::string_view note, const sip::Target& target, const sip::Message* response) override;
    void settled(std::string_view note, const sip::Message* response) override;

    const Node& node_;
    Log& log_;
    Counters& counters_;
    Millis now_;
    bool draining_ = false;

    sip::ServerTransactions transactions_;
    // Kept apart, so that a flood of refusals for load cannot take the room that accepted requests need.
    sip::ServerTransactions load_refusals_;
    std::uint32_t relays_ = 0;  // each has an entry reserved for its final outcome
    sip::FanOut fan_out_;
    classify::Classifier classifier_;
    ContentReader content_reader_;
    Composer composer_;
    Responder responder_;
    std::optional<RateLimit> sender_limit_;
    PageArray<RateLimit::Bucket> sender_buckets_;

    // The message in hand.
    Scratch scratch_{6 * limits::message_bytes};
    sip::Message message_;
    sip::Request request_;
    sip::RequestKey key_;
    ReturnPath return_path_;
    Content content_;
};

}  // namespace mcdatad::service
