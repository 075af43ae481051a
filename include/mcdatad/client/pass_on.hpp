#pragma once

#include "mcdatad/client/user_agent.hpp"

namespace mcdatad::client {

// The server sends every request to its next hop. If that is us, over UDP, this gives the other program on
// our address that one is meant for.
std::optional<Endpoint> neighbour_for(const UserAgent& agent, const sip::Message& request,
                                      const Endpoint& source);

// A stateless proxy (RFC 3261 16.11) for the server's requests within such a program's sessions.
class PassOn final : public AgentTask {
public:
    explicit PassOn(UserAgent& agent) : AgentTask(agent), agent_(agent) {}

private:
    bool take(const Inbound& inbound) override;
    void run() override {}
    Millis await(Waits& /*waits*/) const override { return never; }

    bool pass_request(const Inbound& inbound);
    bool pass_response(const Inbound& inbound);

    UserAgent& agent_;
    std::string branch_prefix_ = new_branch();
};

}  // namespace mcdatad::client
