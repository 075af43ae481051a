#include "mcdatad/sip/next_hops.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "mcdatad/base/checksum.hpp"
#include "mcdatad/base/limits.hpp"
#include "mcdatad/base/text.hpp"

namespace mcdatad::sip {
namespace {

static_assert((limits::remote_functions + 1) * limits::hops_per_route <= 256, "a hop's index is one byte");
static_assert(limits::hops_per_route <= 8, "a route's hops are the bits of one byte");

// How long a hop with no fixed transport gets UDP after it has refused TCP.
constexpr Millis udp_only_time = 30'000;

void write_uri(Writer& out, const Endpoint& endpoint) {
    const bool v4 = endpoint.address.is_v4();
    endpoint.address.write(out << (v4 ? "sip:" : "sip:["));
    (out << (v4 ? ":" : "]:")).decimal(endpoint.port);
}

std::string via_start(const Settings& settings, std::uint8_t local, Transport transport) {
    constexpr std::array protocols{"UDP", "TCP", "TLS"};
    const Endpoint sent_by{settings.addresses[local].address,
                           transport == Transport::tls ? settings.tls_port : settings.port};
    return fmt::format("SIP/2.0/{} {};branch=", protocols[static_cast<std::size_t>(transport)],
                       sent_by.to_string());
}

SummedText summed(const std::string& text) {
    return {text, sum_words(text)};
}

Hop make_hop(const NextHop& configured, const Settings& settings) {
    Hop hop;
    hop.endpoint = configured.endpoint;
    hop.transport = configured.transport;
    hop.local = source_for(settings.addresses, hop.endpoint.address).value();
    for (const Transport transport : {Transport::udp, Transport::tcp, Transport::tls}) {
        hop.peers[static_cast<std::size_t>(transport)] = {hop.endpoint, transport, hop.local};
        hop.before_branch[static_cast<std::size_t>(transport)] = summed(
            fmt::format(" SIP/2.0\r\nVia: {}{}", via_start(settings, hop.local, transport), magic_cookie));
    }
    hop.after_branch =
        summed((configured.route.empty() ? "" : "\r\nRoute: <" + configured.route + '>') + "\r\nTo: <");
    return hop;
}

}  // namespace

NextHops::NextHops(const Settings& settings, Seat seat, Wire& wire, Counters& counters, Millis now)
    : settings_(settings),
      seat_(seat),
      wire_(wire),
      counters_(counters),
      window_(std::max(1U, settings.window / seat.workers)) {
    hops_.reserve(settings.routes.size() * limits::hops_per_route);
    for (const Route& route : settings.routes) {
        const std::size_t first = hops_.size();
        for (const NextHop& configured : route) {
            Hop hop = make_hop(configured, settings);
            hop.index = static_cast<std::uint8_t>(hops_.size());
            hop.bit = static_cast<std::uint8_t>(1U << (hops_.size() - first));
            hop.last_heard = now;
            hops_.push_back(hop);
        }
        routes_.push_back(std::span(hops_).subspan(first));
    }
    usual_via_ = via_start(settings, hops_.front().local, Transport::udp);
}

HopHealth NextHops::health() const {
    HopHealth health = HopHealth().set();
    for (const Hop& hop : hops_) {
        health[hop.index] = hop.up;
    }
    return health;
}

Millis NextHops::rest_left(std::uint8_t route, Millis now) const {
    return std::max(now, std::ranges::min_element(routes_[route], {}, &Hop::rests_until)->rests_until) - now;
}

std::optional<Millis> NextHops::retry_after(const Message& response) const {
    const std::string_view value = response.headers.first(Field::retry_after);
    const std::string_view seconds = value.substr(0, digits.span(value));
    if (seconds.empty()) {
        return std::nullopt;
    }
    const Millis asked = Millis{parse_decimal(seconds).value_or(UINT32_MAX)} * 1000;
    return std::min(std::max(asked, settings_.timers.t1), longest_rest);
}

void NextHops::refused_connection(Hop& hop, Millis now) {
    if (hop.transport) {
        mark_down(hop);
    } else {
        hop.udp_only_until = now + udp_only_time;
    }
}

void NextHops::mark_down(Hop& hop) {
    if (hop.up) {
        hop.up = false;
        counters_.add(Counter::next_hop_failures);
    }
}

std::uint64_t NextHops::probe_check(const Hop& hop, std::uint64_t round) const {
    return SipHash::of_word(secret_, round << 8U | hop.index);
}

Hop* NextHops::probed_by(const Branch& branch) {
    if (branch.slot >= hops_.size()) {
        return nullptr;
    }
    for (std::uint64_t age = 0; age < probes_missed_when_down; ++age) {
        if (branch.check == probe_check(hops_[branch.slot], round_ - age)) {
            return &hops_[branch.slot];
        }
    }
    return nullptr;
}

// A lost probe is not sent again; the next round takes its place.
void NextHops::probe(const Hop& hop) {
    const Transport transport = hop.transport.value_or(Transport::udp);
    const std::uint64_t check = probe_check(hop, round_);
    const auto branch =
        Branch{static_cast<std::uint8_t>(seat_.index), Branch::probe_attempt, hop.index, check}.text();

    std::array<char, 1024 + limits::uri_bytes> buffer{};
    Writer out(buffer);
    write_uri(out << "OPTIONS ", hop.endpoint);
    out << hop.before_branch[static_cast<std::size_t>(transport)].text
        << std::string_view(branch.place.data(), branch.place.size())
        << std::string_view(branch.check.data(), branch.check.size());
    write_uri(out << "\r\nTo: <", hop.endpoint);
    write_uri(out << ">\r\nFrom: <", {settings_.addresses[hop.local].address, settings_.port});
    (out << ">;tag=").hex(check, 8) << "\r\nCall-ID: ";
    out.hex(check, 16) << "\r\nCSeq: 1 OPTIONS\r\nMax-Forwards: 70\r\nContent-Length: 0\r\n\r\n";
    if (wire_.send(hop.peer(transport), out.view(), Wire::Use::answer)) {
        counters_.add(Counter::probes_sent);
    }
}

void NextHops::poll(Millis now) {
    if (now < next_round_) {
        return;
    }
    next_round_ = now + settings_.probe_interval;
    ++round_;
    for (const std::span<Hop> route : routes_) {
        // With one hop there is nothing to choose, whatever a probe would say.
        if (route.size() < 2) {
            continue;
        }
        for (Hop& hop : route) {
            if (now < hop.rests_until) {
                hop.last_heard = now;
                continue;
            }
            if (now - hop.last_heard >= probes_missed_when_down * settings_.probe_interval) {
                mark_down(hop);
            }
            probe(hop);
        }
    }
}

}  // namespace mcdatad::sip
