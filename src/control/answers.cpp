#include "mcdatad/control/answers.hpp"

#include <fmt/core.h>

#include "mcdatad/service/responder.hpp"
#include "mcdatad/sip/response.hpp"

namespace mcdatad::control {
namespace {

constexpr std::uint32_t detail_mask = (1U << 22U) - 1;
static_assert(2 * Answers::max_remembered <= detail_mask);

}  // namespace

// As sip::write_echoed_headers writes it.
std::string Answers::Ticket::tag() const {
    return fmt::format("{:012x}", key.request[1] & 0xffff'ffff'ffffU);
}

// Each request takes one entry when it arrives and one when it is answered.
Answers::Answers(Context& context, sip::Wire& wire)
    : context_(context), wire_(wire), table_(2 * max_remembered, context.sip().timers.j()) {}

Answers::Ticket Answers::ticket_for(const sip::Message& message, const sip::Request& request,
                                    const Peer& source) {
    scratch_.clear();
    const sip::RequestKey key = table_.key_of(message, request, scratch_);
    scratch_.clear();
    sip::write_echoed_headers(scratch_, message, request, source.remote, key.request[1]);
    if (message.method == "SUBSCRIBE" || message.method == "INVITE") {  // RFC 3261 12.1.1
        message.headers.copy(sip::Field::record_route, "Record-Route", scratch_);
    }
    return {key, sip::response_destination(request.via.value(), source), std::string(scratch_.view())};
}

bool Answers::answer_repeat(const Ticket& ticket) {
    const auto earlier = table_.find(ticket.key);
    if (!earlier) {
        return false;
    }
    context_.counters.add(Counter::requests_repeated);
    if (earlier->merged) {
        send(ticket, render({{482}}, ticket.key));
    } else {
        repeat(ticket, earlier->outcome);
    }
    return true;
}

void Answers::send_again(const Ticket& ticket) {
    if (const auto earlier = table_.find(ticket.key)) {
        repeat(ticket, earlier->outcome);
    }
}

void Answers::repeat(const Ticket& ticket, const sip::Outcome& outcome) {
    const std::size_t place = (outcome.detail - first_text_) & detail_mask;
    if (outcome.status != sip::Outcome::pending && place < texts_.size()) {
        send(ticket, texts_[place]);
    }
}

// It is remembered, since this may be the repeat of a request that still waits its turn, unless a flood of
// such refusals would take the room that others need.
void Answers::refuse(Ticket ticket) {
    if (table_.size() < max_remembered) {
        return begin(std::move(ticket))(try_later);
    }
    context_.counters.add(Counter::requests_overloaded);
    send(ticket, render(try_later, ticket.key));
}

Respond Answers::begin(Ticket ticket) {
    ++unanswered_;
    table_.remember(ticket.key, {}, context_.now.steady);
    return [this, ticket = std::move(ticket)](const Reply& reply) { ready_.emplace_back(ticket, reply); };
}

void Answers::flush() {
    const Millis now = context_.now.steady;
    table_.expire(now);
    for (; !texts_.empty() && texts_.front().expires < now; ++first_text_) {
        texts_.pop_front();
    }
    for (const auto& [ticket, reply] : ready_) {
        const std::uint16_t status = reply.answer.status;
        context_.counters.add(reply.is_success() ? Counter::requests_accepted
                              : status == 400    ? Counter::requests_malformed
                              : status == 500    ? Counter::requests_overloaded
                                                 : Counter::requests_refused);
        table_.remember(ticket.key,
                        {status, static_cast<std::uint32_t>(first_text_ + texts_.size()) & detail_mask}, now);
        send(ticket, texts_.emplace_back(render(reply, ticket.key)));
        --unanswered_;
    }
    ready_.clear();
}

Answers::Text Answers::render(const Reply& reply, const sip::RequestKey& key) {
    const auto& [status, warning] = reply.answer;
    scratch_.clear();
    sip::write_status_line(scratch_, status, reply.fault ? reply.fault.reason() : sip::reason_phrase(status));
    const std::size_t rest = scratch_.size();
    if (warning != Warning::none) {
        codec::write_warning(scratch_, context_.node.host(), warning);
    }
    if (status == 500) {
        (scratch_ << "Retry-After: ").decimal(service::retry_after(key)) << "\r\n";
    }
    (scratch_ << reply.lines << "Content-Length: ").decimal(reply.body.size()) << "\r\n\r\n" << reply.body;
    return {std::string(scratch_.view().substr(0, rest)), std::string(scratch_.view(rest)),
            context_.now.steady + context_.sip().timers.j()};
}

void Answers::send(const Ticket& ticket, const Text& text) {
    scratch_.clear();
    scratch_ << text.status_line << ticket.echoed << text.rest;
    if (scratch_.size() > limits::message_bytes || scratch_.overflowed()) {
        context_.counters.add(Counter::drop_answer_too_large);
    } else if (!wire_.send(ticket.to, scratch_.view(), sip::Wire::Use::answer)) {
        context_.counters.add(Counter::drop_answer_no_room);
    }
}

}  // namespace mcdatad::control
