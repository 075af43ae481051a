#include "mcdatad/client/commands.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <ctime>
#include <system_error>

#include "mcdatad/client/output.hpp"

namespace mcdatad::client {
namespace {

volatile std::sig_atomic_t stop_requested = 0;

void stop_on_signals() {
    for (const int signal : {SIGINT, SIGTERM}) {
        std::signal(signal, [](int) { stop_requested = 1; });
    }
}

// Flushed, since the reader is often a pipe that waits for this line.
void print(const std::string& text) {
    if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
        throw std::system_error(errno, std::generic_category(), "cannot write the output");
    }
}

ExitCode exit_code_of(const Answer& answer) {
    if (answer.status == 0) {
        return ExitCode::no_answer;
    }
    return answer.accepted() ? ExitCode::success : ExitCode::refused;
}

std::optional<TlsOptions> tls_of(const CommonOptions& options) {
    if (options.transport == Transport::tls) {
        return options.tls;
    }
    if (!options.tls.files.ca.empty() || !options.tls.files.certificate.empty() ||
        !options.tls.server_name.empty()) {
        throw std::invalid_argument("--ca, --certificate, --key and --server-name need --transport tls");
    }
    return std::nullopt;
}

std::unique_ptr<Channel> open_to_server(const CommonOptions& options) {
    const auto tls = tls_of(options);
    return options.transport == Transport::udp
               ? open_udp_to(options.server_or_default(), options.bind)
               : open_stream_to(options.server_or_default(), options.bind, tls);
}

std::unique_ptr<Channel> open_for_listening(const CommonOptions& options, bool registering) {
    auto tls = tls_of(options);
    const Endpoint local = options.bind.value_or(options.default_endpoint());
    if (options.transport == Transport::udp) {
        return open_udp(
            !options.bind && registering
                ? Endpoint{open_to_server(options)->local_for(options.server_or_default()).address, 0}
                : local);
    }
    if (registering) {
        return open_to_server(options);
    }
    if (tls && tls->files.certificate.empty()) {
        throw std::invalid_argument("listening for TLS needs --certificate and --key");
    }
    if (tls && !tls->files.ca.empty()) {
        tls->files.client_certificates = host::TlsSettings::ClientCertificates::required;
    }
    return open_streams(local, tls);
}

ExitCode conclude(const ListenResult& result, const ListenSettings& settings) {
    if (result.removal_failure) {
        fmt::print(stderr, "mcdata-client: cannot deregister: {}", as_text(*result.removal_failure));
    }
    if (result.registration_failure) {
        fmt::print(stderr, "mcdata-client: cannot register: {}", as_text(*result.registration_failure));
        return exit_code_of(*result.registration_failure);
    }
    if (settings.count && result.messages < *settings.count) {
        fmt::print(stderr, "mcdata-client: received {} of {} messages\n", result.messages, *settings.count);
        return ExitCode::no_answer;
    }
    return ExitCode::success;
}

}  // namespace

ExitCode run_send(const CommonOptions& options, Sds sds, const Timers& timers) {
    sds.signalling.date = static_cast<std::uint64_t>(std::time(nullptr));
    sds.signalling.message_id = random_uuid();
    const Request request = sds_request(sds);
    const Answer answer = ask(*open_to_server(options), options.server_or_default(), request, timers);
    print(options.json ? as_json(answer, sds.signalling) : as_text(answer, sds.signalling));
    return exit_code_of(answer);
}

ExitCode run_listen(const CommonOptions& options, const ListenSettings& settings) try {
    const auto channel = open_for_listening(options, settings.registration.has_value());
    stop_on_signals();

    ListenEvents events;
    events.inbox.delivered = [&options](const Delivery& delivery) {
        print(options.json ? as_json(delivery) : as_text(delivery));
    };
    events.inbox.rejected = [](const Endpoint& source, std::string_view problem) {
        fmt::print(stderr, "mcdata-client: message from {}: {}\n", source.to_string(), problem);
    };
    events.ready = [&] {
        fmt::print(stderr, "ready on {}{}\n", channel->local().to_string(),
                   settings.registration ? " as " + settings.registration->identity : "");
    };
    events.should_stop = [] { return stop_requested != 0; };
    return conclude(listen(*channel, settings, events), settings);
} catch (const Unreachable& error) {
    return conclude({0, Answer::none(error.what()), std::nullopt}, settings);
}

std::string read_payload_file(const std::string& path) {
    using File = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;
    const File opened(path == "-" ? nullptr : std::fopen(path.c_str(), "rb"), std::fclose);
    std::FILE* file = path == "-" ? stdin : opened.get();
    std::string data(UINT16_MAX, '\0');
    if (file != nullptr) {
        data.resize(std::fread(data.data(), 1, data.size(), file));
    }
    if (file == nullptr || std::ferror(file) != 0) {
        const int error = errno;
        throw std::system_error(error, std::generic_category(), "cannot read " + printable(path));
    }
    return data;
}

}  // namespace mcdatad::client
