#include <arpa/inet.h>
#include <fmt/core.h>
#include <netdb.h>

#include <algorithm>
#include <memory>

#include "config_sections.hpp"
#include "mcdatad/base/text.hpp"

namespace mcdatad::app {
namespace {

IpAddress address_of(const addrinfo& entry) {
    return entry.ai_family == AF_INET
               ? IpAddress::from_v4(&reinterpret_cast<const sockaddr_in*>(entry.ai_addr)->sin_addr)
               : IpAddress::from_v6(&reinterpret_cast<const sockaddr_in6*>(entry.ai_addr)->sin6_addr);
}

// The resolver would take "192.0.2" or "192.0.2.010" for an address that the writer did not mean.
bool is_host_name(const std::string& host) {
    in_addr ignored{};
    return alphanumerics.with("-._").covers(host) && !digits.with(".").covers(host) &&
           inet_aton(host.c_str(), &ignored) == 0;
}

IpAddress resolve(const ConfigValue& value, const std::string& host, const Config& config) {
    if (const auto literal = IpAddress::parse(host)) {
        return *literal;
    }
    if (!is_host_name(host)) {
        value.fail(fmt::format("\"{}\" is neither an IP address nor a host name", host));
    }
    addrinfo hints{};
    hints.ai_socktype = SOCK_DGRAM;
    addrinfo* first = nullptr;
    if (const int error = getaddrinfo(host.c_str(), nullptr, &hints, &first); error != 0) {
        value.fail(fmt::format("cannot resolve \"{}\": {}", host, gai_strerror(error)));
    }
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(first, freeaddrinfo);
    for (const addrinfo* entry = first; entry != nullptr; entry = entry->ai_next) {
        if (source_for(config.service.sip.addresses, address_of(*entry))) {
            return address_of(*entry);
        }
    }
    value.fail(fmt::format("\"{}\" has no address of a family that is in port.addresses", host));
}

std::optional<Transport> transport_of(const ConfigValue& value, const sip::Uri& uri) {
    const bool secure = iequals(uri.scheme, "sips");
    const auto name = uri.parameter("transport");
    if (!name) {
        return secure ? std::optional(Transport::tls) : std::nullopt;
    }
    // RFC 3261 26.2.2: on a sips URI, transport=tcp means TLS over TCP.
    if (iequals(*name, "tcp")) {
        return secure ? Transport::tls : Transport::tcp;
    }
    if (iequals(*name, "tls")) {
        return Transport::tls;
    }
    if (secure || !iequals(*name, "udp")) {
        value.expected(secure ? "transport=tcp or tls on a sips: URI" : "transport=udp, tcp or tls");
    }
    return Transport::udp;
}

// With no TAP there is no TCP and no address resolution.
void check_without_kernel(const ConfigValue& value, const sip::NextHop& hop, const Config& config) {
    if (!hop.transport) {
        value.warn("port.tap is off, so large requests cannot go by TCP; add ;transport=udp");
    } else if (hop.transport != Transport::udp) {
        value.fail("TCP and TLS need port.tap = true");
    }
    if (std::ranges::count(config.port.neighbours, hop.endpoint.address, &Neighbour::address) == 0) {
        value.warn(fmt::format("port.tap is off and port.neighbours has no MAC address for {}",
                               hop.endpoint.address.to_string()));
    }
}

sip::NextHop read_next_hop(const ConfigValue& value, const Config& config) {
    const sip::Uri uri = read_sip_uri(value, "sip:192.0.2.2:5060;transport=udp");
    sip::NextHop hop;
    hop.transport = transport_of(value, uri);
    const std::string_view host = uri.at.host;
    hop.host = host.starts_with('[') ? host.substr(1, host.size() - 2) : host;
    hop.endpoint.port = uri.at.port.value_or(hop.transport == Transport::tls ? 5061 : 5060);
    hop.endpoint.address = resolve(value, std::string(uri.parameter("maddr").value_or(host)), config);
    if (uri.parameter("lr")) {
        hop.route = value.text();
    }

    const IpAddress& address = hop.endpoint.address;
    require_reachable_host(value, address, config);
    if (!contains(config.service.trusted, address) && !contains(config.service.peers, address)) {
        value.warn(fmt::format("{} is in neither sip.trusted nor sip.peers, so its responses will be dropped",
                               address.to_string()));
    }
    if (!config.port.tap && !config.uses_kernel_sockets()) {
        check_without_kernel(value, hop, config);
    }
    return hop;
}

}  // namespace

sip::Uri read_sip_uri(const ConfigValue& value, std::string_view example) {
    const std::string what = fmt::format("a sip: or sips: URI such as \"{}\"", example);
    const sip::Uri uri = value.parsed(sip::parse_uri, what);
    if (!uri.is_sip()) {
        value.expected(what);
    }
    if (sip::uri_key(value.text()).empty()) {
        value.fail(fmt::format("expected a URI of at most {} bytes", limits::uri_bytes));
    }
    // RFC 3261 19.1.1 allows none in a Request-URI or a Route.
    if (!uri.headers.empty()) {
        value.expected("a URI with no ?headers");
    }
    if (uri.at.port == 0) {
        value.expected("a URI with a port from 1 to 65535");
    }
    return uri;
}

sip::Route read_route(const ConfigValue& next_hops, const Config& config) {
    sip::Route route;
    for (const ConfigValue& item : next_hops.list("SIP URIs", 1, limits::hops_per_route)) {
        route.push_back(read_next_hop(item, config));
    }
    return route;
}

}  // namespace mcdatad::app
