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
    table["tdp1"].read_duration(config.control.hold.tdp1, 0, 24 * hour);
    table["tdc1"].read_duration(config.service.dispositions.tdc1, 0, 24 * hour);
    table["tdc3"].read_duration(config.control.files.tdc3, 0, 24 * hour);
    table["correlation"].read_duration(config.service.dispositions.lifetime, 1, month);
}

void read_hold(const ConfigValue& table, control::HoldSettings& hold) {
    hold.retry = std::max(hold.tdp1, second);
    table["retry"].read_duration(hold.retry, 1, 24 * hour);
    table["max_age"].read_duration(hold.max_age, 1, month);
    table["redeliveries"].read(hold.redeliveries, 0, 1000);
    table["copies"].read(hold.copies, 0, 100'000'000);
    table["copies_per_user"].read(hold.copies_per_user, 0, 10'000);
    table["bytes"].read(hold.bytes, 0, std::int64_t{1} << 40U);
}

void read_sessions(const ConfigValue& table, Config& config) {
    control::SessionSettings& sessions = config.control.sessions;
    const auto read_seconds = [&](std::string_view key, std::uint32_t& seconds) {
        seconds = table[key] ? static_cast<std::uint32_t>(table[key].duration(second, 24 * hour) / second)
                             : seconds;
    };
    table["max"].read(sessions.max, 0, 1 << 22);
    table["max_legs"].read(sessions.max_legs, 0, 1 << 24);
    table["per_user"].read(sessions.per_user, 1, 1 << 22);
    read_seconds("expires", sessions.interval);
    read_seconds("min_expires", sessions.least_interval);
    if (sessions.interval < sessions.least_interval) {
        table["expires"].expected("a duration no shorter than sessions.min_expires");
    }
    table["ring"].read_duration(sessions.ring, 1, hour);
    table["queue"].read(sessions.queue, 0, 4096);
    table["queue_age"].read_duration(sessions.queue_age, 1, hour);
    table["release_after"].read_duration(sessions.release_after, 0, month);
    table["release_notice"].read(sessions.release_notice);
    table["extensions"].read(sessions.extensions, 0, 1000);
    table["stored"].read(sessions.stored, 0, 10'000'000);
    table["stored_per_user"].read(sessions.stored_per_user, 0, 10'000);
    config.service.media_networks = read_networks(table["networks"].optional_list("networks"));
}

void read_limits(const ConfigValue& table, Config& config) {
    sip::Capacity& capacity = config.service.sip.capacity;
    table["remembered_requests"].read(capacity.remembered_requests, 64, 1 << 27);
    table["messages"].read(capacity.messages, 64, 1 << 22);
    table["copies"].read(capacity.copies, 64, 1 << 22);
    table["backlog"].read(capacity.backlog, 1, 1 << 22);
    table["sender_rate"].read(config.service.sender_rate, 0, 100'000'000);
    table["sender_burst"].read_duration(config.service.sender_burst, 1, hour);
    service::DispositionSettings& dispositions = config.service.dispositions;
    table["correlations"].read(dispositions.correlations, 1, 1 << 27);
    table["original_bytes"].read(dispositions.original_bytes, 1 << 16, std::int64_t{1} << 40U);
    table["aggregates"].read(dispositions.aggregates, 1, 1 << 20);
    table["guests"].read(config.service.guests, 0, 1 << 24);
    table["subscriptions"].read(config.control.subscriptions, 0, 1 << 26);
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

// Without an issuer or keys nobody can log on, but files that have such a table were always accepted.
void read_identity(const ConfigValue& table, identity::Settings& identity) {
    if (const ConfigValue issuer = table["issuer"]) {
        identity.issuer = issuer.text();
    }
    for (const ConfigValue& key : table["keys"].optional_list("paths", identity::max_keys)) {
        identity.keys.push_back(readable_file(key));
    }
    if (table && (identity.issuer.empty() || identity.keys.empty())) {
        table.warn("needs both issuer and keys; until then every access token is refused");
        identity = {};
    }
}

void read_state(const ConfigValue& table, Config& config) {
    if (const ConfigValue directory = table["directory"]) {
        config.state = directory.path();
    } else if (table) {
        table.warn("has no directory, so nothing is stored");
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

    check_table("admin", {"socket", "listen"});
}

}  // namespace

Config read_config(const std::filesystem::path& file, std::vector<std::string>& warnings) {
    ConfigNode tree = parse_toml_file(file);
    const ConfigValue root(tree, file, warnings);
    Config config;
    read_port(root["port"], config);
    read_cores(root["cores"], config);
    read_ipconn(root["ipconn"], config.relay);
    read_sip(root["sip"], config);
    read_mcdata(root["mcdata"], config);
    read_timers(root["timers"], config);
    read_limits(root["limits"], config);
    root["mcdata"]["aggregate_dispositions"].read(config.service.dispositions.aggregate);
    read_hold(root["hold"], config.control.hold);
    read_sessions(root["sessions"], config);
    read_identity(root["identity"], config.identity);
    read_state(root["state"], config);
    read_tls(root["tls"], config.streams.tls);
    read_files(root, std::filesystem::absolute(file).parent_path(), config);
    read_msrp(root["msrp"], config);
    read_remotes(root["remote"], config);
    check_listening_ports(root["sip"], config);
    check_unused_keys(root);
    root.reject_unknown_keys();
    return config;
}

}  // namespace mcdatad::app
