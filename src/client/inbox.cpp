#include "mcdatad/client/inbox.hpp"

#include <fmt/core.h>

#include "mcdatad/sip/response.hpp"

namespace mcdatad::client {
namespace {

constexpr Millis timer_j = 32000;

}  // namespace

bool is_of_sessions(std::string_view method) {
    constexpr std::array<std::string_view, 6> methods{"INVITE", "ACK", "CANCEL", "BYE", "UPDATE", "INFO"};
    return std::ranges::count(methods, method) != 0;
}

Inbox::Inbox(Channel& channel, InboxEvents events, std::uint32_t capacity)
    : channel_(channel), events_(std::move(events)), transactions_(capacity, timer_j) {}

void Inbox::serve(const sip::Message& message, Fault fault, const Arrival& arrival) {
    if (message.method == "ACK") {
        return;
    }
    sip::Request request;
    fault.note(sip::read_request(message, request));
    const Verdict verdict = judge(message, request, fault, arrival);
    if (!verdict.problem.empty()) {
        events_.rejected(arrival.source, verdict.problem);
    }
    if (request.via) {
        respond(message, request, arrival.source, verdict);
    }
}

// In the order of RFC 3261 8.2.
Verdict Inbox::judge(const sip::Message& message, const sip::Request& request, Fault fault,
                     const Arrival& arrival) {
    if (fault) {
        return {400, fault.reason()};
    }
    if (!iequals(message.version, "SIP/2.0")) {
        return {505, sip::reason_phrase(505)};
    }
    if (is_of_sessions(message.method)) {
        // With 480 the server keeps what it was about to send.
        return message.method == "INVITE" && request.to->tag.empty() ? Verdict{480} : Verdict{481};
    }
    if (message.method != "MESSAGE" && message.method != "NOTIFY" && message.method != "OPTIONS") {
        return {405, sip::reason_phrase(405)};
    }
    if (!message.headers.first(sip::Field::require).empty()) {
        return {420, sip::reason_phrase(420)};
    }
    return message.method == "OPTIONS" ? Verdict{200} : take_once(message, request, arrival);
}

// Only accepted requests are remembered: a refusal comes out the same when it is worked out again.
Verdict Inbox::take_once(const sip::Message& message, const sip::Request& request, const Arrival& arrival) {
    transactions_.expire(channel_.now());
    scratch_.clear();
    const sip::RequestKey key = transactions_.key_of(message, request, scratch_);
    if (const auto match = transactions_.find(key)) {
        return match->merged ? Verdict{482, sip::reason_phrase(482)} : Verdict{200};
    }
    if (transactions_.room() == 0) {
        return {500, "Too many messages to remember"};
    }
    const Verdict verdict = message.method == "MESSAGE" ? take_message(message, arrival.source)
                                                        : events_.notified(message, arrival);
    if (verdict.status == 200) {
        transactions_.remember(key, {.status = 200}, channel_.now());
    }
    return verdict;
}

Verdict Inbox::take_message(const sip::Message& message, const Endpoint& source) {
    Delivery delivery;
    const Fault fault = reader_.read(message, delivery);
    delivery.source = source;
    return fault ? Verdict{400, fault.reason()} : events_.delivered(delivery);
}

void Inbox::respond(const sip::Message& message, const sip::Request& request, const Endpoint& source,
                    const Verdict& verdict) {
    // A retransmission must get the same tag (RFC 3261 8.2.7).
    const std::uint64_t tag = SipHash::of_text(tag_secret_, request.call_id)[0];
    scratch_.clear();
    sip::write_status_line(scratch_, verdict.status,
                           verdict.problem.empty() ? sip::reason_phrase(verdict.status) : verdict.problem);
    sip::write_echoed_headers(scratch_, message, request, source, tag);
    if (verdict.status == 420) {
        message.headers.copy(sip::Field::require, "Unsupported", scratch_);
    } else if (verdict.status == 500) {
        scratch_ << "Retry-After: 5\r\n";
    } else if (verdict.status == 405 || message.method == "OPTIONS") {
        scratch_ << allow_line;
    }
    scratch_ << sip::empty_body;
    try {
        channel_.reply(sip::response_destination(*request.via, {source, channel_.transport()}).remote,
                       scratch_.view());
    } catch (const Unreachable& error) {
        events_.rejected(source, fmt::format("cannot answer: {}", error.what()));
    }
}

}  // namespace mcdatad::client
