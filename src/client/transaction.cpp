#include "mcdatad/client/transaction.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "mcdatad/sip/fields.hpp"

namespace mcdatad::client {
namespace {

std::string_view via_name(Transport transport) {
    constexpr std::array<std::string_view, 3> names{"UDP", "TCP", "TLS"};
    return names[static_cast<std::size_t>(transport)];
}

}  // namespace

ClientTransaction::ClientTransaction(Channel& channel, const Endpoint& server, const Request& request,
                                     const Timers& timers)
    : channel_(channel),
      server_(server),
      method_(request.method),
      t2_(timers.t2),
      interval_(timers.t1),
      timer_e_(channel.now() + (channel.transport() == Transport::udp ? timers.t1 : timers.f)),
      timer_f_(channel.now() + timers.f) {
    text_ = fmt::format(
        "{0} {1} SIP/2.0\r\n"
        "Via: SIP/2.0/{2} {3};rport;branch={4}\r\n"
        "Max-Forwards: 70\r\n"
        "From: <{5}>;tag={6}\r\n"
        "To: <{7}>\r\n"
        "Call-ID: {8}\r\n"
        "CSeq: {9} {0}\r\n"
        "{10}"
        "Content-Length: {11}\r\n\r\n{12}",
        request.method, request.uri, via_name(channel.transport()), channel.local_for(server).to_string(),
        branch_, request.from, random_token(), request.to, request.call_id, request.cseq, request.headers,
        request.body.size(), request.body);
    if (text_.size() > limits::message_bytes) {
        throw std::invalid_argument(fmt::format("the request would be {} bytes; the most is {}", text_.size(),
                                                limits::message_bytes));
    }
    channel_.send(server_, text_);
}

Millis ClientTransaction::next_timer() const {
    return std::min(timer_e_, timer_f_);
}

bool ClientTransaction::run_timers() {
    const Millis now = channel_.now();
    if (now >= timer_f_) {
        return false;
    }
    if (now >= timer_e_) {
        channel_.send(server_, text_);
        interval_ = proceeding_ ? t2_ : std::min(2 * interval_, t2_);
        timer_e_ = now + interval_;
    }
    return true;
}

bool ClientTransaction::is_completed_by(const sip::Message& message) {
    std::string_view top = message.headers.first(sip::Field::via);
    const auto via = sip::take_via(top);
    const auto cseq = sip::parse_cseq(message.headers.first(sip::Field::cseq));
    if (!message.is_response || !via || !iequals(via->branch, branch_) || !cseq || cseq->method != method_) {
        return false;
    }
    proceeding_ = true;
    return message.status >= 200;
}

}  // namespace mcdatad::client
