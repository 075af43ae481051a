#pragma once

#include <optional>

#include "mcdatad/client/listener.hpp"
#include "mcdatad/client/sds.hpp"

// The program's subcommands, once their arguments are read. They print, and throw for a local fault.
namespace mcdatad::client {

enum class ExitCode : std::uint8_t { success = 0, error = 1, refused = 2, no_answer = 3 };

inline constexpr std::string_view default_address = "127.0.0.1";

struct CommonOptions {
    // With the port that is usual for the transport.
    Endpoint at(const IpAddress& address) const {
        return {address, transport == Transport::tls ? std::uint16_t{5061} : std::uint16_t{5060}};
    }
    Endpoint default_endpoint() const { return at(*IpAddress::parse(default_address)); }
    Endpoint server_or_default() const { return server.value_or(default_endpoint()); }

    Transport transport = Transport::udp;
    TlsOptions tls;
    std::optional<Endpoint> server;
    std::optional<Endpoint> bind;
    bool json = false;
};

// Dates the message and gives it its Message ID.
ExitCode run_send(const CommonOptions& options, Sds sds, const Timers& timers);
ExitCode run_listen(const CommonOptions& options, const ListenSettings& settings);

// All of a file, or of standard input for "-". Reading stops just past what a payload can hold.
std::string read_payload_file(const std::string& path);

}  // namespace mcdatad::client
