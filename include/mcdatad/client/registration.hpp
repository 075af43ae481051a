#pragma once

#include <optional>
#include <string>

#include "mcdatad/client/answer.hpp"

namespace mcdatad::client {

struct RegistrationSettings {
    std::string identity;
    Endpoint registrar;
    std::uint32_t seconds = 600;
    Timers timers;
};

// Keeps one binding alive at a registrar (RFC 3261 10.2), without authentication. Its owner does the
// receiving.
class Registration {
public:
    // Throws std::invalid_argument unless the identity is a sip URI with a user.
    Registration(Channel& channel, RegistrationSettings settings);

    bool is_bound() const { return bound_; }
    // Set once a REGISTER, the first or a refresh, has failed. Nothing is sent after that.
    const std::optional<Answer>& failure() const { return failure_; }

    Millis next_timer() const;
    void run_timers();
    void on_response(const sip::Message& response);
    // Removes the binding, and waits a short while for the answer.
    Answer remove();

private:
    Request next_request(std::uint32_t seconds);
    std::uint32_t granted_seconds(const sip::Message& response) const;

    Channel& channel_;
    RegistrationSettings settings_;
    std::string contact_;
    Request request_;
    std::optional<ClientTransaction> transaction_;
    std::optional<Answer> failure_;
    Millis refresh_at_ = 0;
    bool bound_ = false;
    bool lengthened_ = false;  // since the last success, after a 423
};

}  // namespace mcdatad::client
