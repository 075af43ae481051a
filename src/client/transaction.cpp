#include "mcdatad/client/transaction.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "mcdatad/sip/client_transactions.hpp"
#include "mcdatad/sip/fields.hpp"

namespace mcdatad::client {
namespace {

std::string_view via_name(Transport transport) {
    constexpr std::array<std::string_view, 3> names{"UDP", "TCP", "TLS"};
    return names[static_cast<std::size_t>(transport)];
}

sip::Outgoing outside_a_dialog(const Request& request) {
    return {
        request.method, request.uri,
        fmt::format("Max-Forwards: 70\r\nFrom: <{}>;tag={}\r\nTo: <{}>\r\nCall-ID: {}\r\nCSeq: {} {}\r\n{}",
                    request.from, random_token(), request.to, request.call_id, request.cseq, request.method,
                    request.headers),
        request.body};
}

}  // namespace

std::string new_branch() {
    return "z9hG4bK" + random_token();
}

std::string request_text(const Channel& channel, const Endpoint& server, const sip::Outgoing& request,
                         std::string_view branch) {
    return fmt::format(
        "{} {} SIP/2.0\r\nVia: SIP/2.0/{} {};rport;branch={}\r\n{}Content-Length: {}\r\n\r\n{}",
        request.method, request.uri, via_name(channel.transport()), channel.local_for(server).to_string(),
        branch, request.lines, request.body.size(), request.body);
}

std::size_t wire_size(const Channel& channel, const Endpoint& server, const Request& request) {
    return request_text(channel, server, outside_a_dialog(request), new_branch()).size();
}

ClientTransaction::ClientTransaction(Channel& channel, const Endpoint& server, const Request& request,
                                     const Timers& timers)
    : ClientTransaction(channel, server, outside_a_dialog(request), timers) {}

ClientTransaction::ClientTransaction(Channel& channel, const Endpoint& server, const sip::Outgoing& request,
                                     const Timers& timers, std::string branch)
    : channel_(channel),
      server_(server),
      method_(request.method),
      branch_(std::move(branch)),
      text_(request_text(channel, server, request, branch_)),
      t2_(method_ == "INVITE" ? never : timers.t2),  // timer A doubles without limit
      interval_(timers.t1),
      timer_e_(channel.now() + (channel.transport() == Transport::udp ? timers.t1 : timers.f)),
      timer_f_(channel.now() + timers.f) {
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

bool ClientTransaction::matches(const sip::Message& message) const {
    std::string_view top = message.headers.first(sip::Field::via);
    const auto via = sip::take_via(top);
    const auto cseq = sip::parse_cseq(message.headers.first(sip::Field::cseq));
    return message.is_response && via && iequals(via->branch, branch_) && cseq && cseq->method == method_;
}

bool ClientTransaction::is_completed_by(const sip::Message& message) {
    if (!matches(message)) {
        return false;
    }
    if (method_ == "INVITE") {
        timer_e_ = timer_f_ = never;
    }
    proceeding_ = true;
    return message.status >= 200;
}

}  // namespace mcdatad::client
