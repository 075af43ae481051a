#include "mcdatad/client/commands.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <system_error>

#include "mcdatad/client/output.hpp"
#include "mcdatad/client/report_tally.hpp"

namespace mcdatad::client {
namespace {

volatile std::sig_atomic_t stop_requested = 0;

// Gives the test for whether one has come.
std::function<bool()> stop_on_signals() {
    for (const int signal : {SIGINT, SIGTERM}) {
        std::signal(signal, [](int) { stop_requested = 1; });
    }
    return [] { return stop_requested != 0; };
}

// Flushed, since the reader is often a pipe that waits for this line.
void print(const std::string& text) {
    if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
        throw std::system_error(errno, std::generic_category(), "cannot write the output");
    }
}

template <typename... Values>
void show(const CommonOptions& options, const Values&... values) {
    print(options.json ? as_json(values...) : as_text(values...));
}

void note(std::string_view line) {
    fmt::print(stderr, "mcdata-client: {}\n", trim(line));
}

void note_rejection(const Endpoint& source, std::string_view problem) {
    note(fmt::format("message from {}: {}", source.to_string(), problem));
}

ExitCode exit_code_of(const Answer& answer) {
    if (answer.status == 0) {
        return ExitCode::no_answer;
    }
    return answer.accepted() ? ExitCode::success : ExitCode::refused;
}

ExitCode exit_code_of(const AffiliationResult& result) {
    if (!result.left_out.empty()) {
        return ExitCode::refused;
    }
    return result.unsettled.empty() ? exit_code_of(result.answer()) : ExitCode::no_answer;
}

ExitCode complain(const Failure& failure) {
    note(fmt::format("cannot {}: {}", failure.action, as_text(failure.answer)));
    return exit_code_of(failure.answer);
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

// For a command that the server will send requests to. Without a core, they go to the server's next hop.
std::unique_ptr<Channel> open_both_ways(const CommonOptions& options, const AgentSettings& agent) {
    const bool is_next_hop = !agent.registration && options.bind && options.bind->port != 0;
    return is_next_hop && options.transport != Transport::udp ? open_for_listening(options, false)
                                                              : open_to_server(options);
}

// Runs a command that takes no messages, within its registration if it has one.
ExitCode with_agent(Channel& channel, const AgentSettings& settings,
                    const std::function<ExitCode(UserAgent&)>& command) try {
    AgentEvents events;
    events.inbox.rejected = note_rejection;
    if (settings.registration) {
        events.should_stop = stop_on_signals();
    }
    UserAgent agent(channel, settings, events);
    if (!agent.await_registration()) {
        return complain(*agent.registration_failure());
    }
    const ExitCode code = command(agent);
    if (const auto failure = agent.deregister()) {
        complain(*failure);
    }
    return code;
} catch (const Unreachable& error) {
    return complain(lost_contact(settings, error));
}

ListenEvents printing_events(const CommonOptions& options) {
    ListenEvents events;
    events.message = [&options](const Delivery& delivery) { show(options, delivery); };
    events.report = [&options](const Delivery& carrier, const Report& report) {
        show(options, carrier, report);
    };
    events.rejected = note_rejection;
    events.note = note;
    events.should_stop = stop_on_signals();
    return events;
}

ExitCode conclude(const ListenResult& result) {
    for (const Failure& failure : result.parting_failures) {
        complain(failure);
    }
    if (result.failure) {
        return complain(*result.failure);
    }
    const ExitCode code = result.affiliated ? exit_code_of(*result.affiliated) : ExitCode::success;
    if (code != ExitCode::success) {
        note("cannot affiliate: " + as_text(*result.affiliated));
    }
    return code;
}

bool falls_short(std::uint64_t received, const std::optional<std::uint64_t>& wanted, std::string_view what) {
    if (received >= wanted.value_or(0)) {
        return false;
    }
    note(fmt::format("received {} of {} {}", received, *wanted, what));
    return true;
}

ExitCode send_and_wait(const CommonOptions& options, const AgentSettings& agent, const Sds& sds,
                       const ReportWait& wait) {
    if (!agent.registration && (!options.bind || options.bind->port == 0)) {
        throw std::invalid_argument(
            "--wait needs --register, or --bind with the address that reports are sent to");
    }
    const Request request = sds_request(sds);
    const auto channel = open_both_ways(options, agent);
    ListenSettings settings;
    settings.agent = agent;
    settings.reporting = {
        {sds.origin.psi, agent.registration ? sds.origin.identity : "", sds.origin.via_core}, {}};

    const std::uint64_t enough = wait.recipients.value_or(sds.to_group ? UINT64_MAX : 1);
    ReportTally tally(sds.signalling);
    Answer answer;
    ListenEvents events = printing_events(options);
    events.report = [&](const Delivery& carrier, const Report& report) {
        show(options, carrier, report);
        tally.note(report);
    };
    events.ready = [&](UserAgent& ready) {
        answer = ready.ask(request);
        show(options, answer, sds.signalling);
        ready.stop_at(channel->now() + wait.timeout);
    };
    events.has_enough = [&] { return !answer.accepted() || tally.complete() >= enough; };

    if (const ExitCode code = conclude(listen(*channel, settings, events)); code != ExitCode::success) {
        return code;
    }
    if (answer.accepted() &&
        falls_short(tally.complete(), wait.recipients.value_or(1), "recipients' reports")) {
        return ExitCode::no_answer;
    }
    return exit_code_of(answer);
}

}  // namespace

ExitCode run_send(const CommonOptions& options, const AgentSettings& agent, Sds sds,
                  const std::optional<ReportWait>& wait) {
    sds.signalling.date = Instant::now().seconds();
    sds.signalling.message_id = random_uuid();
    if (wait) {
        return send_and_wait(options, agent, sds, *wait);
    }
    const Request request = sds_request(sds);
    return with_agent(*open_to_server(options), agent, [&](UserAgent& ready) {
        const Answer answer = ready.ask(request);
        show(options, answer, sds.signalling);
        return exit_code_of(answer);
    });
}

ExitCode run_listen(const CommonOptions& options, const ListenSettings& settings) try {
    const auto& registration = settings.agent.registration;
    const auto channel = open_for_listening(options, registration.has_value());
    if (settings.log_on || settings.affiliation) {
        std::signal(SIGPIPE, SIG_IGN);  // so that a reader who goes away does not leave us logged on
    }
    ListenEvents events = printing_events(options);
    if (!settings.reporting) {
        events.message = [&options, said = false](const Delivery& delivery) mutable {
            show(options, delivery);
            if (!said && delivery.signalling && reports_asked(*delivery.signalling) != 0) {
                said = true;
                note("reports are asked for, but none is sent without --psi or with --no-reports");
            }
        };
    }
    events.ready = [&](UserAgent&) {
        fmt::print(stderr, "ready on {}{}\n", channel->local().to_string(),
                   registration ? " as " + registration->identity : "");
    };
    const ListenResult result = listen(*channel, settings, events);
    if (const ExitCode code = conclude(result); code != ExitCode::success) {
        return code;
    }
    return falls_short(result.messages, settings.messages, "messages") ||
                   falls_short(result.reports, settings.reports, "reports")
               ? ExitCode::no_answer
               : ExitCode::success;
} catch (const Unreachable& error) {
    return complain(lost_contact(settings.agent, error));
}

ExitCode run_settings(const CommonOptions& options, const AgentSettings& agent, const Request& request,
                      const std::string& client_id) {
    return with_agent(*open_to_server(options), agent, [&](UserAgent& ready) {
        const Answer answer = ready.ask(request);
        show(options, answer, client_id);
        return exit_code_of(answer);
    });
}

ExitCode run_affiliate(const CommonOptions& options, const AgentSettings& agent,
                       const std::function<AffiliationResult(UserAgent&)>& procedure) {
    return with_agent(*open_both_ways(options, agent), agent, [&](UserAgent& ready) {
        const AffiliationResult result = procedure(ready);
        show(options, result);
        return exit_code_of(result);
    });
}

ExitCode run_token(const std::filesystem::path& key, identity::Claims claims, std::uint32_t seconds) {
    require_uri("the user", claims.mcdata_id);
    claims.expires = Instant::now().seconds() + seconds;
    print(identity::TokenMinter(key).mint(claims) + '\n');
    return ExitCode::success;
}

}  // namespace mcdatad::client
