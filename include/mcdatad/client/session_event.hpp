#pragma once

#include "mcdatad/client/answer.hpp"
#include "mcdatad/client/emergency.hpp"
#include "mcdatad/client/sds.hpp"

namespace mcdatad::client {

// Something that has happened in a session, other than a message, a report or a file.
struct SessionEvent {
    std::string_view name;
    std::string request = {};  // what we had asked for, with `answer`
    std::optional<Answer> answer = {};
    Alarm alarm = {};
    std::optional<bool> granted = {};
    std::optional<std::uint16_t> cause = {};
    std::string reason = {};
    std::optional<Payload> data = {};  // a datagram, or the amount left

    // The session fills these in.
    std::uint32_t session = 0;
    std::string request_type = {};
    std::string user = {};  // ours
    std::string peer = {};  // who called, was called, or has caused this
    std::string group = {};
};

}  // namespace mcdatad::client
