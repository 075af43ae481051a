#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "mcdatad/client/channel.hpp"
#include "mcdatad/client/request.hpp"
#include "mcdatad/sip/message.hpp"

namespace mcdatad::sip {
struct Outgoing;
}

namespace mcdatad::client {

struct Timers {
    Millis t1 = 500;
    Millis t2 = 4000;
    Millis f = 32000;
};

std::string new_branch();
// With our Via.
std::string request_text(const Channel& channel, const Endpoint& server, const sip::Outgoing& request,
                         std::string_view branch);
std::size_t wire_size(const Channel& channel, const Endpoint& server, const Request& request);

// A client transaction (RFC 3261 17.1). Its owner does the receiving, and for an INVITE sends the ACK and
// limits the wait that follows a provisional response.
class ClientTransaction {
public:
    // Sends the request. Throws std::invalid_argument if it is larger than limits::message_bytes.
    ClientTransaction(Channel& channel, const Endpoint& server, const Request& request, const Timers& timers);
    ClientTransaction(Channel& channel, const Endpoint& server, const sip::Outgoing& request,
                      const Timers& timers, std::string branch = new_branch());

    const std::string& method() const { return method_; }
    const std::string& branch() const { return branch_; }
    bool is_proceeding() const { return proceeding_; }
    bool matches(const sip::Message& message) const;

    // When `run_timers` next has work.
    Millis next_timer() const;
    // Retransmits on timer E. False once timer F has fired.
    [[nodiscard]] bool run_timers();
    // Takes note of a well-formed message; true if it is this transaction's final response (17.1.3).
    [[nodiscard]] bool is_completed_by(const sip::Message& message);

private:
    Channel& channel_;
    Endpoint server_;
    std::string method_;
    std::string branch_;
    std::string text_;
    Millis t2_;
    Millis interval_;
    Millis timer_e_;
    Millis timer_f_;
    bool proceeding_ = false;
};

}  // namespace mcdatad::client
