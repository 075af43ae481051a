#include "mcdatad/client/pass_on.hpp"

#include <fmt/core.h>

namespace mcdatad::client {

std::optional<Endpoint> neighbour_for(const UserAgent& agent, const sip::Message& request,
                                      const Endpoint& source) {
    const auto contact = sip::parse_uri(request.request_uri);
    if (agent.channel().transport() != Transport::udp || agent.settings().registration ||
        source.address != agent.settings().server.address || !contact || !contact->at.port) {
        return std::nullopt;
    }
    const auto target = Endpoint::parse(fmt::format("{}:{}", contact->at.host, *contact->at.port));
    const Endpoint ours = agent.channel().local_for(source);
    return target && target->address == ours.address && target->port != ours.port && target->port != 0
               ? target
               : std::nullopt;
}

bool PassOn::take(const Inbound& inbound) try {
    return inbound.message.is_response ? pass_response(inbound) : pass_request(inbound);
} catch (const Unreachable&) {
    return false;
}

bool PassOn::pass_request(const Inbound& inbound) {
    const Endpoint& source = inbound.arrival.source;
    const auto target = is_of_sessions(inbound.message.method) && !inbound.request.to->tag.empty()
                            ? neighbour_for(agent_, inbound.message, source)
                            : std::nullopt;
    if (!target) {
        return false;
    }
    std::string text(trim_front(inbound.arrival.message));
    text.insert(text.find('\n') + 1, fmt::format("Via: SIP/2.0/UDP {};branch={}{:x}\r\n",
                                                 agent_.channel().local_for(source).to_string(),
                                                 branch_prefix_, stable_hash(inbound.request.via->branch)));
    agent_.channel().send(*target, text);
    return true;
}

// Our own programs give each Via a line of its own.
bool PassOn::pass_response(const Inbound& inbound) {
    std::string_view top = inbound.message.headers.first(sip::Field::via);
    const auto via = sip::take_via(top);
    if (!via || !via->branch.starts_with(branch_prefix_)) {
        return false;
    }
    std::string text(inbound.arrival.message);
    if (const std::size_t line = text.find("\r\nVia:"); line != std::string::npos) {
        text.erase(line, text.find("\r\n", line + 2) - line);
        agent_.channel().send(agent_.settings().server, text);
    }
    return true;
}

}  // namespace mcdatad::client
