#pragma once

#include <functional>
#include <optional>

#include "mcdatad/client/inbox.hpp"
#include "mcdatad/client/registration.hpp"

namespace mcdatad::client {

struct ListenSettings {
    std::optional<std::uint64_t> count;  // stop after this many messages
    std::optional<Millis> timeout;       // or this long after starting
    std::optional<RegistrationSettings> registration;
};

struct ListenEvents {
    InboxEvents inbox;
    std::function<void()> ready;  // once messages can reach us
    std::function<bool()> should_stop;
};

struct ListenResult {
    std::uint64_t messages = 0;
    std::optional<Answer> registration_failure;
    std::optional<Answer> removal_failure;
};

ListenResult listen(Channel& channel, const ListenSettings& settings, const ListenEvents& events);

}  // namespace mcdatad::client
