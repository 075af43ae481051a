#include "mcdatad/app/config.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "config_sections.hpp"

namespace mcdatad::app {
namespace {

std::vector<Prefix> read_networks(const std::vector<ConfigValue>& items) {
    std::vector<Prefix> networks;
    networks.reserve(items.size());
    for (const ConfigValue& item : items) {
        networks.push_back(
            item.parsed(Prefix::parse, R"(an IP address or a network such as "192.0.2.0/24")"));
    }
    return networks;
}

void read_sip(const ConfigValue& table, Config& config) {
    sip::Settings& sip = config.service.sip;
    table["port"].read(sip.port, 1, 65535);
    table["tls_port"].read(sip.tls_port, 1, 65535);
    config.service.trusted = read_networks(table["trusted"].list("networks"));
    config.service.peers = read_networks(table["peers"].optional_list("networks"));
    sip.routes.push_back(read_route(table["next_hops"], config));
    table["window"].read(sip.window, 1, 1 << 22);
    table["window_hold"].read_duration(sip.window_hold, 1, minute);
    table["probe_interval"].read_duration(sip.probe_interval, 1, hour);
    table["max_connections"].read(config.streams.max_connections, 1, 65536);
    table["message_timeout"].read_duration(config.streams.message_timeout, 1, hour);
    table["idle_timeout"].read_duration(config.streams.idle_timeout, 1, 24 * hour);
    table["keepalive_interval"].read_duration(config.streams.keepalive_interval, 1, hour);
}

void read_timers(const ConfigValue& table, Config& config) {
    sip::Timers& timers = config.service.sip.timers;
    table["t1"].read_duration(timers.t1, 1, 10 * second);
    table["t2"].read_duration(timers.t2, 1, minute);
    if (timers.t2 < timers.t1) {
        table["t2"].expected("a duration no shorter than timers.t1");
    }
    table["drain"].read_duration(config.drain, 0, hour);
}

void read_limits(const ConfigValue& table, Config& config) {
    sip::Capacity& capacity = config.service.sip.capacity;
    table["remembered_requests"].read(capacity.remembered_requests, 64, 1 << 27);
    table["messages"].read(capacity.messages, 64, 1 << 22);
    table["copies"].read(capacity.copies, 64, 1 << 22);
    table["backlog"].read(capacity.backlog, 1, 1 << 22);
    table["sender_rate"].read(config.service.sender_rate, 0, 100'000'000);
    table["sender_burst"].read_duration(config.service.sender_burst, 1, hour);
}

std::filesystem::path readable_file(const ConfigValue& value) {
    std::filesystem::path path = value.path();
    if (access(path.c_str(), R_OK) != 0) {
        const std::string reason = std::generic_category().message(errno);
        value.fail(fmt::format("cannot read {}: {}", path.string(), reason));
    }
    if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) {
        value.expected("the path of a PEM file");
    }
    return path;
}

void read_tls(const ConfigValue& table, host::TlsSettings& tls) {
    using Clients = host::TlsSettings::ClientCertificates;
    const ConfigValue certificate = table["certificate"];
    const ConfigValue key = table["key"];
    if (certificate && !key) {
        key.expected("the path of the private key of tls.certificate");
    }
    if (key && !certificate) {
        certificate.expected("the path of the certificate that goes with tls.key");
    }
    if (certificate) {
        tls.certificate = readable_file(certificate);
        tls.key = readable_file(key);
    }
    table["client_certificates"].read(
        tls.client_certificates,
        {{"none", Clients::none}, {"optional", Clients::optional}, {"required", Clients::required}});
    if (const ConfigValue ca = table["ca"]) {
        tls.ca = readable_file(ca);
    } else if (tls.client_certificates != Clients::none) {
        ca.expected("the path of the authorities that tls.client_certificates trusts");
    }
}

void check_listening_ports(const ConfigValue& table, const Config& config) {
    if (!config.streams.tls.certificate.empty() && config.service.sip.port == config.service.sip.tls_port) {
        table["tls_port"].expected("a port other than sip.port");
    }
}

// Keys that are part of the file format, but whose features this version lacks.
void check_unused_keys(const ConfigValue& root) {
    constexpr std::string_view no_effect = "has no effect in this version";
    const auto check_table = [&](std::string_view name, std::initializer_list<std::string_view> strings) {
        if (const ConfigValue table = root[name]) {
            for (const std::string_view key : strings) {
                if (const ConfigValue value = table[key]) {
                    value.text();
                }
            }
            table.warn(no_effect);
        }
    };
    check_table("state", {"directory"});
    check_table("identity", {"issuer"});
    check_table("files", {"url"});
    check_table("admin", {"socket", "listen"});
    for (const ConfigValue& key : root["identity"]["keys"].optional_list("paths")) {
        key.path();
    }

    bool has_unused_timer = false;
    for (const std::string_view key : {"tdp1", "tdc1", "tdc3"}) {
        if (const ConfigValue timer = root["timers"][key]) {
            timer.duration(0, 24 * hour);
            has_unused_timer = true;
        }
    }
    if (has_unused_timer) {
        root["timers"].warn(fmt::format("setting tdp1, tdc1 or tdc3 {}", no_effect));
    }
    if (const ConfigValue aggregate = root["mcdata"]["aggregate_dispositions"];
        aggregate && aggregate.boolean()) {
        aggregate.warn(no_effect);
    }
}

}  // namespace

Config read_config(const std::filesystem::path& file, std::vector<std::string>& warnings) {
    ConfigNode tree = parse_toml_file(file);
    const ConfigValue root(tree, file, warnings);
    Config config;
    read_port(root["port"], config);
    read_cores(root["cores"], config);
    read_sip(root["sip"], config);
    read_mcdata(root["mcdata"], config);
    read_timers(root["timers"], config);
    read_limits(root["limits"], config);
    read_tls(root["tls"], config.streams.tls);
    read_remotes(root["remote"], config);
    check_listening_ports(root["sip"], config);
    check_unused_keys(root);
    root.reject_unknown_keys();
    return config;
}

}  // namespace mcdatad::app
