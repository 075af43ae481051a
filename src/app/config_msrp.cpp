#include <fmt/core.h>

#include "config_sections.hpp"

namespace mcdatad::app {
namespace {

// A default port may be anyone's, since the switch then takes another.
void read_msrp_port(const ConfigValue& value, media::MsrpSettings::Port& port, const Config& config) {
    const sip::Settings& sip = config.service.sip;
    value.read(port.number, 0, 65535);
    port.is_default = !value;
    if (value && port.number != 0 &&
        (port.number == sip.port || port.number == sip.tls_port || port.number == config.port.files_port)) {
        value.expected("a port other than those of SIP and files.url");
    }
}

void read_spool_directory(const ConfigValue& value, Config& config) {
    media::MsrpSettings& msrp = config.msrp;
    const auto is_taken = [&](const std::filesystem::path& other) {
        return (msrp.directory / "").lexically_normal() == (other / "").lexically_normal();
    };
    msrp.is_directory_default = !value;
    if (!value) {
        msrp.directory = config.state.empty() ? "" : config.state / "spool";
        // Each would take the other's files for strays.
        msrp.directory += !msrp.directory.empty() && is_taken(config.media.directory) ? "-msrp" : "";
        return;
    }
    msrp.directory = value.path();
    if (is_taken(config.state) || is_taken(config.media.directory)) {
        value.expected("a folder other than state.directory and files.directory");
    }
    if (std::error_code ignored; exists(msrp.directory, ignored) && !is_directory(msrp.directory, ignored)) {
        value.fail(fmt::format("{} is not a folder", msrp.directory.string()));
    }
}

}  // namespace

void read_msrp(const ConfigValue& table, Config& config) {
    media::MsrpSettings& msrp = config.msrp;
    read_msrp_port(table["port"], msrp.port, config);
    read_msrp_port(table["tls_port"], msrp.tls_port, config);
    if (!config.streams.tls.certificate.empty() && msrp.port.number != 0 &&
        msrp.port.number == msrp.tls_port.number) {
        table[msrp.tls_port.is_default ? "port" : "tls_port"].expected("different ports for TCP and TLS");
    }
    read_spool_directory(table["directory"], config);
    table["quota"].read(msrp.quota, 0, std::int64_t{1} << 50U);
    table["timeout"].read_duration(msrp.timeout, 100, hour);
    table["min_rate"].read(msrp.min_rate, 0, 1'000'000'000);
    table["max_connections"].read(msrp.max_connections, 1, 1'000'000);
    table["max_connections_per_source"].read(msrp.max_connections_per_source, 1, 1'000'000);
    if (!config.port.tap && !config.uses_kernel_sockets()) {
        if (table) {
            table.warn("port.tap is off, so there is no MSRP");
        }
        return;
    }
    for (const Prefix& own : config.service.sip.addresses) {
        msrp.addresses.push_back(own.address);
    }
    msrp.other_descriptors = config.streams.descriptors();
    msrp.relay_descriptors = config.relay.ports() * config.service.sip.addresses.size();
    config.port.msrp_ports = config.tap.msrp_ports = msrp.own_ports;
}

}  // namespace mcdatad::app
