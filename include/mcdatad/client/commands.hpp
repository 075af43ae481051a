#pragma once

#include <filesystem>
#include <optional>

#include "mcdatad/client/listener.hpp"
#include "mcdatad/client/sds.hpp"
#include "mcdatad/identity/token_minter.hpp"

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
    SessionSettings sessions;
};

enum class Plane : std::uint8_t { either, signalling, media };

// How a message or a file travels.
struct Carriage {
    Plane plane = Plane::either;
    std::optional<std::uint32_t> signalling_limit;  // of a message's payloads, in bytes
    Alarm alarm;                                    // which only a session can declare
    bool talks = false;                             // standard input has commands for that session
};

// 9.2.1.1, before the server has had its say. `request_bytes` is the size of the whole MESSAGE.
bool needs_media_plane(const Carriage& carriage, const Sds& sds, std::size_t request_bytes);

// What `send` waits for after its answer.
struct ReportWait {
    Millis timeout = 0;
    // Without it: the recipient of a one-to-one message; for a group, all the time and at least one.
    std::optional<std::uint64_t> recipients;
};

struct FileToSend {
    FileRoute route;
    std::filesystem::path path;
    FileOffer offer;  // gets its URL, size, dates and Message ID when it is sent
    std::optional<std::uint32_t> available_seconds;
    std::string user;     // the sender's MCData ID
    std::string storage;  // empty to discover it
    StorageAccess access;
};

// Dates the message and gives it its Message ID.
ExitCode run_send(const CommonOptions& options, const AgentSettings& agent, Sds sds, const Carriage& carriage,
                  const std::optional<ReportWait>& wait);
// `access` is for `settings.files`.
ExitCode run_listen(const CommonOptions& options, const ListenSettings& settings,
                    const StorageAccess& access);
ExitCode run_send_file(const CommonOptions& options, const AgentSettings& agent, FileToSend file,
                       const std::optional<ReportWait>& wait);
// On the media plane, so with no storage.
ExitCode run_stream_file(const CommonOptions& options, const AgentSettings& agent, FileToSend file,
                         const Carriage& carriage, const std::optional<ReportWait>& wait);
// An SDS session or a tunnel, which lasts for `linger` after standard input has ended.
ExitCode run_session(const CommonOptions& options, const AgentSettings& agent, const Invitation& invitation,
                     Millis linger);
ExitCode run_download(const CommonOptions& options, const StorageAccess& access, const Download& download);
// For a request that the server answers with a MESSAGE, which is printed too if it can reach us.
ExitCode run_enquiry(const CommonOptions& options, const AgentSettings& agent, const Request& request,
                     const std::function<bool(const Delivery&)>& is_reply);
// For one that has no such reply.
ExitCode run_request(const CommonOptions& options, const AgentSettings& agent, const Request& request);
// Silent unless it fails.
ExitCode run_report(const CommonOptions& options, const AgentSettings& agent, const Request& request);
// A log-on or a log-off.
ExitCode run_settings(const CommonOptions& options, const AgentSettings& agent, const Request& request,
                      const std::string& client_id);
ExitCode run_affiliate(const CommonOptions& options, const AgentSettings& agent,
                       const std::function<AffiliationResult(UserAgent&)>& procedure);
// Sets the expiry.
ExitCode run_token(const std::filesystem::path& key, identity::Claims claims, std::uint32_t seconds);

}  // namespace mcdatad::client
