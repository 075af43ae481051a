#pragma once

#include <array>
#include <optional>

#include "mcdatad/base/counters.hpp"
#include "mcdatad/service/answer.hpp"
#include "mcdatad/service/node.hpp"
#include "mcdatad/sip/server_transactions.hpp"
#include "mcdatad/sip/wire.hpp"

namespace mcdatad::service {

// Where a response goes, and the header lines that it takes from its request.
struct ReturnPath {
    Peer to;
    std::string_view echoed;
};

// In seconds. It varies from request to request, so that refused senders do not all come back at once.
inline std::uint32_t retry_after(const sip::RequestKey& key, Millis least_wait = 0) {
    return static_cast<std::uint32_t>(least_wait / 1000 + 1 + key.request[0] % 3);
}

// Writes responses. An outcome holds all that sets one apart, so a repeated request gets the same bytes
// again.
class Responder {
public:
    Responder(const Node& node, sip::Wire& wire, Counters& counters)
        : node_(node), wire_(wire), counters_(counters) {}

    static sip::Outcome outcome_of(Answer answer);
    static sip::Outcome overloaded(std::uint32_t retry_after_seconds);
    // The final response of the next function, to pass on with its Warning headers. `status` is 0 after a
    // time-out, and `response` may be null. `more_lines` are whole header lines.
    sip::Outcome relayed(std::uint16_t status, const sip::Message* response,
                         std::string_view more_lines = {});

    void send(const ReturnPath& path, sip::Outcome outcome);
    // `lines` are whole header lines.
    void send(const ReturnPath& path, std::uint16_t status, std::string_view reason,
              std::string_view lines = {});

private:
    // The header lines of recently relayed responses, each distinct text once.
    struct Relayed {
        std::uint32_t serial = 0;
        std::size_t size = 0;
        std::array<char, 1024> text{};
    };

    void finish(const ReturnPath& path);

    const Node& node_;
    sip::Wire& wire_;
    Counters& counters_;
    Scratch out_{limits::message_bytes};
    std::vector<Relayed> relayed_ = std::vector<Relayed>(256);
    std::uint32_t next_relayed_ = 0;
};

}  // namespace mcdatad::service
