#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "mcdatad/client/channel.hpp"
#include "mcdatad/client/request.hpp"
#include "mcdatad/sip/message.hpp"

namespace mcdatad::client {

struct Timers {
    Millis t1 = 500;
    Millis t2 = 4000;
    Millis f = 32000;
};

// A non-INVITE client transaction (RFC 3261 17.1.2). Its owner does the receiving.
class ClientTransaction {
public:
    // Sends the request. Throws std::invalid_argument if it is larger than limits::message_bytes.
    ClientTransaction(Channel& channel, const Endpoint& server, const Request& request, const Timers& timers);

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
    std::string branch_ = "z9hG4bK" + random_token();
    std::string text_;
    Millis t2_;
    Millis interval_;
    Millis timer_e_;
    Millis timer_f_;
    bool proceeding_ = false;
};

}  // namespace mcdatad::client
