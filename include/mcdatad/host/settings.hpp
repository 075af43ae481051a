#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/clock.hpp"
#include "mcdatad/base/port_set.hpp"

namespace mcdatad::host {

struct TapSettings {
    std::string name = "mcdatad%d";   // the kernel replaces %d with the first free number
    std::vector<IpAddress> gateways;  // at most one for each family
    std::uint16_t files_port = 0;     // the TCP port whose frames give way to all others; 0 for none
    std::shared_ptr<const PortSet> msrp_ports;  // more such ports; may be null
};

struct TlsSettings {
    enum class ClientCertificates : std::uint8_t { none, optional, required };

    std::filesystem::path certificate;  // empty if we do not accept TLS
    std::filesystem::path key;
    std::filesystem::path ca;  // empty for the system's authorities
    ClientCertificates client_certificates = ClientCertificates::none;
};

struct StreamSettings {
    TlsSettings tls;
    std::uint32_t max_connections = 512;  // accepted and open at once
    Millis message_timeout = 10000;       // for a handshake, or from a message's first byte to its last
    Millis idle_timeout = 600000;         // for an accepted connection that carries nothing
    Millis keepalive_interval = 30000;    // on connections that we opened
    std::uint32_t file_descriptors = 0;   // what file transfers need of the process's limit

    // What the daemon needs without MSRP. The last term is for next hops, listeners, DPDK and the rest.
    std::uint64_t descriptors() const { return std::uint64_t{2} * max_connections + file_descriptors + 512; }
};

}  // namespace mcdatad::host
