#include <fmt/core.h>
#include <sched.h>

#include <algorithm>
#include <bit>
#include <set>

#include "config_sections.hpp"
#include "mcdatad/base/limits.hpp"
#include "mcdatad/base/text.hpp"

namespace mcdatad::app {
namespace {

// [DOMAIN:]BUS:DEVICE.FUNCTION
bool is_pci_address(std::string_view text) {
    static constexpr CharSet hex_digits = digits.with("abcdefABCDEF");
    const auto field = [&](std::size_t min, std::size_t max, std::string_view end) {
        const std::size_t length = take(text, hex_digits.span(text)).size();
        return length >= min && length <= max && skip(text, end);
    };
    return (std::ranges::count(text, ':') == 1 || field(4, 8, ":")) && field(2, 2, ":") && field(2, 2, ".") &&
           text.size() == 1 && parse_decimal(text, 7);
}

void read_device(const ConfigValue& value, Config& config) {
    constexpr std::string_view what =
        R"("kernel", a PCI address such as "0000:3b:00.0" or a driver such as "net_af_packet0,iface=eth1")";
    config.port.device = value.text(what);
    const std::string_view device = config.port.device;
    std::string_view name = device.substr(0, device.find(','));
    const bool pci = is_pci_address(name);
    const bool driver = skip(name, "net_") && !name.empty() && alphanumerics.with("_-").covers(name);
    if (!pci && !driver && !config.uses_kernel_sockets()) {
        value.expected(what);
    }
    config.port.hugepages = pci;
    config.port.tap = !device.starts_with("net_memif") && !device.starts_with("net_null");
}

void require_unicast(const ConfigValue& value, const IpAddress& address) {
    static const std::array special{*Prefix::parse("0.0.0.0"), *Prefix::parse("224.0.0.0/4"),
                                    *Prefix::parse("255.255.255.255"), *Prefix::parse("::"),
                                    *Prefix::parse("ff00::/8")};
    if (contains(special, address)) {
        value.expected("the address of one host (no wildcard, multicast or broadcast)");
    }
}

void read_addresses(const ConfigValue& list, Config& config) {
    constexpr std::string_view what = R"(an IP address with a prefix length, such as "192.0.2.1/24")";
    std::set<IpAddress> seen;
    for (const ConfigValue& item : list.list("IP addresses", 1, limits::local_addresses)) {
        const Prefix prefix = item.parsed(Prefix::parse, what);
        require_unicast(item, prefix.address);
        if (!config.uses_kernel_sockets() && item.text().find('/') == std::string::npos) {
            item.expected(what);
        }
        if (!seen.insert(prefix.address).second) {
            item.fail(fmt::format("{} is listed twice", prefix.address.to_string()));
        }
        config.service.sip.addresses.push_back(prefix);
    }
}

IpAddress read_host(const ConfigValue& value, const Config& config) {
    const IpAddress address = value.parsed(IpAddress::parse, "an IP address with no prefix length");
    require_reachable_host(value, address, config);
    return address;
}

void read_neighbours(const ConfigValue& list, Config& config) {
    std::set<IpAddress> seen;
    for (const ConfigValue& item : list.optional_list("{address, mac} tables", limits::neighbours)) {
        const IpAddress address = read_host(item["address"], config);
        if (!seen.insert(address).second) {
            item["address"].fail(fmt::format("{} is listed twice", address.to_string()));
        }
        constexpr std::string_view what = R"(a unicast MAC address such as "02:00:00:00:00:01")";
        const MacAddress mac = item["mac"].parsed(parse_mac, what);
        if ((mac[0] & 1U) != 0 || mac == MacAddress{}) {
            item["mac"].expected(what);
        }
        config.port.neighbours.push_back({address, mac});
    }
}

void read_gateways(const ConfigValue& list, Config& config) {
    const Prefix link_local = *Prefix::parse("fe80::/10");
    const auto& ours = config.service.sip.addresses;
    auto& gateways = config.tap.gateways;
    for (const ConfigValue& item : list.optional_list("IP addresses")) {
        const IpAddress address = read_host(item, config);
        if (!contains(ours, address) && !link_local.contains(address)) {
            item.expected("an address on a subnet of port.addresses, or an IPv6 link-local one");
        }
        if (std::ranges::count(ours, address, &Prefix::address) != 0) {
            item.expected("a router's address, not one of port.addresses");
        }
        if (std::ranges::count(gateways, address.is_v4(), &IpAddress::is_v4) != 0) {
            item.expected("at most one gateway for each of IPv4 and IPv6");
        }
        gateways.push_back(address);
    }
}

std::optional<std::string> parse_interface_name(const std::string& text) {
    constexpr std::size_t max_length = 15;  // IFNAMSIZ, less the terminator
    std::string literal = text;
    if (const std::size_t number = literal.find("%d"); number != std::string::npos) {
        literal.erase(number, 1);
    }
    const bool valid =
        text.size() <= max_length && alphanumerics.with("_-.").covers(literal) && text[0] != '.';
    return valid ? std::optional(text) : std::nullopt;
}

}  // namespace

void require_reachable_host(const ConfigValue& value, const IpAddress& address, const Config& config) {
    require_unicast(value, address);
    if (!source_for(config.service.sip.addresses, address)) {
        value.fail(fmt::format("{} needs an IPv{} address in port.addresses", address.to_string(),
                               address.is_v4() ? 4 : 6));
    }
}

void read_port(const ConfigValue& port, Config& config) {
    datapath::Settings& settings = config.port;
    read_device(port["device"], config);
    read_addresses(port["addresses"], config);
    port["hugepages"].read(settings.hugepages);
    for (const ConfigValue& item : port["eal_arguments"].optional_list("strings")) {
        settings.eal_arguments.push_back(item.text());
    }
    const bool v4_only =
        std::ranges::all_of(config.service.sip.addresses, &IpAddress::is_v4, &Prefix::address);
    port["mtu"].read(settings.mtu, v4_only ? 576 : 1280, 9000);
    if (const ConfigValue vlan = port["vlan"]) {
        settings.vlan = static_cast<std::uint16_t>(vlan.integer(1, 4094));
    }
    port["dscp"].read(settings.dscp, 0, 63);
    port["descriptors"].read(settings.descriptors, 64, 16384);
    if (!std::has_single_bit(settings.descriptors)) {
        port["descriptors"].expected("a power of two");
    }
    read_neighbours(port["neighbours"], config);
    port["tap"].read(settings.tap);
    if (const ConfigValue name = port["tap_name"]) {
        config.tap.name = name.parsed(parse_interface_name,
                                      "an interface name of up to 15 letters, digits, '_', '-' and '.', "
                                      "with at most one %d");
    }
    read_gateways(port["gateways"], config);
    port["kernel_frame_rate"].read(settings.kernel_frame_rate, 1, 100'000'000);
    port["reassemblies"].read(settings.reassemblies, 1, 16384);
    port["reassembly_timeout"].read_duration(settings.reassembly_timeout, 1, minute);
}

void read_cores(const ConfigValue& cores, Config& config) {
    constexpr std::int64_t last_cpu = CPU_SETSIZE - 1;
    datapath::Cores& settings = config.cores;
    settings.sleep_when_idle = config.uses_kernel_sockets();
    cores["control"].read(settings.control, 0, last_cpu);
    std::set<unsigned> shared;
    for (const ConfigValue& item : cores["workers"].list("CPU numbers", 1, limits::workers)) {
        const auto cpu = static_cast<unsigned>(item.integer(0, last_cpu));
        const bool has_worker = std::ranges::count(settings.workers, cpu) != 0;
        if ((has_worker || cpu == settings.control) && shared.insert(cpu).second) {
            item.warn(
                fmt::format("CPU {} is named twice, and threads that share a CPU delay each other", cpu));
        }
        settings.sleep_when_idle = settings.sleep_when_idle || has_worker;
        settings.workers.push_back(cpu);
    }
    cores["idle"].read(settings.sleep_when_idle, {{"poll", false}, {"sleep", true}});
}

void read_ipconn(const ConfigValue& ipconn, datapath::RelaySettings& relay) {
    ipconn["first_port"].read(relay.first_port, 1024, 65534);
    ipconn["last_port"].read(relay.last_port, 1025, 65535);
    if (relay.last_port <= relay.first_port) {
        if (const ConfigValue last = ipconn["last_port"]) {
            last.expected(fmt::format("a port above ipconn.first_port, which is {}", relay.first_port));
        }
        ipconn["first_port"].expected(
            fmt::format("a port below ipconn.last_port, which is {}", relay.last_port));
    }
    ipconn["port_rest"].read_duration(relay.port_rest, second, hour);
    ipconn["datagram_rate"].read(relay.datagram_rate, 1, 100'000'000);
    ipconn["reassemblies"].read(relay.reassemblies, 1, 16384);
    ipconn["dscp"].read(relay.dscp, 0, 63);
}

}  // namespace mcdatad::app
