#include "mcdatad/client/affiliation.hpp"

#include <algorithm>
#include <map>

namespace mcdatad::client {
namespace {

constexpr Millis first_pause = 100;

void compare(const Affiliation& wanted, AffiliationResult& result) {
    std::map<std::string, std::string_view> statuses;
    for (const codec::Presence::Tuple& client : result.state.tuples) {
        if (iequals(client.id, wanted.device.client_id)) {
            for (const codec::Presence::Affiliation& each : client.affiliations) {
                statuses[sip::uri_key(each.name)] = each.status;
            }
        }
    }
    for (const std::string& group : wanted.groups) {
        const auto found = statuses.find(sip::uri_key(group));
        if (found == statuses.end() || found->second == "deaffiliating") {
            result.left_out.push_back(group);
        } else if (found->second == "affiliating") {
            result.unsettled.push_back(group);
        }
    }
}

}  // namespace

void check(const Affiliation& wanted) {
    affiliation_request(wanted.device, wanted.user, wanted.groups);
}

AffiliationResult publish_groups(UserAgent& agent, const Affiliation& wanted) {
    AffiliationResult result;
    result.published = agent.ask(affiliation_request(wanted.device, wanted.user, wanted.groups));
    return result;
}

AffiliationResult fetch_groups(UserAgent& agent, const Origin& origin, const std::string& user) {
    const std::string contact = agent.channel().contact_for("mcdata-client", agent.settings().server);
    AffiliationResult result;
    result.fetched = agent.fetch(fetch_request(origin, user, contact), result.state);
    return result;
}

// Repeated fetches, unlike a subscription, leave nothing in the server if this program is killed.
AffiliationResult affiliate(UserAgent& agent, const Affiliation& wanted) {
    AffiliationResult result = publish_groups(agent, wanted);
    const Answer published = *result.published;
    const Timers& timers = agent.settings().timers;
    const Millis deadline = agent.channel().now() + timers.f;
    for (Millis pause = first_pause; published.accepted(); pause = std::min(2 * pause, timers.t2)) {
        result = fetch_groups(agent, wanted.device.origin, wanted.user);
        result.published = published;
        if (result.has_state()) {
            compare(wanted, result);
        }
        const Millis again = agent.channel().now() + pause;
        if (result.unsettled.empty() || again > deadline ||
            !agent.run_until([&] { return agent.channel().now() >= again; }, again)) {
            break;
        }
    }
    return result;
}

}  // namespace mcdatad::client
