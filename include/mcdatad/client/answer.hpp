#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "mcdatad/client/transaction.hpp"

namespace mcdatad::client {

struct Warning {
    std::optional<std::uint16_t> code;  // MCData's own, which opens the quoted text (4.9)
    std::string text;
};

// How a request ended.
struct Answer {
    std::uint16_t status = 0;  // 0 if no final response came
    std::string reason;        // the reason phrase, or why none came
    std::vector<Warning> warnings;
    std::optional<std::uint32_t> expires = {};  // seconds granted

    static Answer from(const sip::Message& response);
    static Answer none(std::string why) { return {0, std::move(why), {}}; }
    static Answer timed_out() { return none("timed out"); }
    static Answer given_up() { return none("gave up waiting"); }

    bool accepted() const { return status / 100 == 2; }
};

// Sends `request` and waits for the end of its transaction.
Answer ask(Channel& channel, const Endpoint& server, const Request& request, const Timers& timers);

}  // namespace mcdatad::client
