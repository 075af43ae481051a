#include "mcdatad/client/commands.hpp"

#include <fmt/core.h>

#include <csignal>
#include <cstdio>
#include <utility>

#include "mcdatad/client/console.hpp"
#include "mcdatad/client/msrp_endpoint.hpp"
#include "mcdatad/client/output.hpp"
#include "mcdatad/client/report_tally.hpp"
#include "mcdatad/client/talk.hpp"

namespace mcdatad::client {
namespace {

volatile std::sig_atomic_t stop_requested = 0;

bool is_stop_requested() {
    return stop_requested != 0;
}

// Gives the test for whether one has come.
std::function<bool()> stop_on_signals() {
    for (const int signal : {SIGINT, SIGTERM}) {
        std::signal(signal, [](int) { stop_requested = 1; });
    }
    return is_stop_requested;
}

template <typename... Values>
void show(const CommonOptions& options, const Values&... values) {
    print(options.json ? as_json(values...) : as_text(values...));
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

ExitCode exit_code_of(const TransferResult& result) {
    constexpr std::array by_outcome{ExitCode::success, ExitCode::refused, ExitCode::no_answer,
                                    ExitCode::error};
    return by_outcome.at(static_cast<std::size_t>(result.outcome));
}

ExitCode exit_code_of(const SessionResult& result) {
    if (result.answer.accepted()) {
        return exit_code_of(result.transfer);
    }
    // This answers our own CANCEL.
    return result.answer.status == 487 ? ExitCode::no_answer : exit_code_of(result.answer);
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

bool can_receive(const CommonOptions& options, const AgentSettings& agent) {
    return agent.registration || (options.bind && options.bind->port != 0);
}

using Claim = std::function<bool(const Delivery&)>;

// Runs a command that takes only the messages that it claims, within its registration if it has one.
ExitCode with_agent(Channel& channel, const AgentSettings& settings,
                    const std::function<ExitCode(UserAgent&)>& command, const Claim& claims = {}) try {
    AgentEvents events;
    if (claims) {
        events.inbox.delivered = [&claims](const Delivery& delivery) {
            return claims(delivery) ? Verdict{200} : Verdict{480};
        };
    }
    events.inbox.rejected = note_rejection;
    events.should_stop = settings.registration ? stop_on_signals() : is_stop_requested;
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
    events.session = [&options](const SessionEvent& event) { show(options, event); };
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

// What `send_and_wait` sends, and the reports that it waits for.
struct Sending {
    Origin origin;
    bool to_group;
    ReportTally tally;
    std::function<ExitCode(UserAgent&)> send;
    Claim claims = [](const Delivery&) { return false; };
};

ExitCode send_and_wait(const CommonOptions& options, const AgentSettings& agent, Sending sending,
                       const ReportWait& wait) {
    if (!can_receive(options, agent)) {
        throw std::invalid_argument(
            "--wait needs --register, or --bind with the address that reports are sent to");
    }
    const auto channel = open_both_ways(options, agent);
    ListenSettings settings;
    settings.agent = agent;
    settings.sessions = options.sessions;
    settings.reporting = {
        {sending.origin.psi, agent.registration ? sending.origin.identity : "", sending.origin.via_core}, {}};

    const std::uint64_t enough = wait.recipients.value_or(sending.to_group ? UINT64_MAX : 1);
    ExitCode sent = ExitCode::no_answer;
    ListenEvents events = printing_events(options);
    events.claims = sending.claims;
    events.report = [&](const Delivery& carrier, const Report& report) {
        show(options, carrier, report);
        sending.tally.note(report);
    };
    events.ready = [&](UserAgent& ready) {
        sent = sending.send(ready);
        ready.stop_at(channel->now() + wait.timeout);
    };
    events.has_enough = [&] {
        return sent != ExitCode::success || is_stop_requested() || sending.tally.complete() >= enough;
    };

    if (const ExitCode code = conclude(listen(*channel, settings, events)); code != ExitCode::success) {
        return code;
    }
    if (sent == ExitCode::success &&
        falls_short(sending.tally.complete(), wait.recipients.value_or(1), "recipients' reports")) {
        return ExitCode::no_answer;
    }
    return sent;
}

// Shows the progress. `pause` passes a little time, and gives false to give up.
TransferResult watch(Transfer& transfer, const std::function<bool()>& pause) {
    std::optional<TransferResult> result;
    while (!result && pause()) {
        draw_progress(transfer.progress());
        result = transfer.result(0);
    }
    erase_progress();
    return result.value_or(TransferResult::interrupted());
}

// 10.2.1.3.b. `storage` is filled in by whoever claims the answer.
ExitCode discover_storage(UserAgent& agent, const FileRoute& route, const std::string& storage) {
    Answer answer = agent.ask(discovery_request(route.origin, route.group()));
    if (answer.accepted() && !agent.run_until([&storage] { return !storage.empty(); },
                                              agent.channel().now() + agent.settings().timers.f)) {
        answer = Answer::none("no MESSAGE came with its URL");
    }
    return answer.accepted() ? ExitCode::success : complain({"discover the storage", answer});
}

ExitCode upload_and_offer(const CommonOptions& options, UserAgent& agent, const FileToSend& file,
                          const std::string& info) {
    const TransferResult upload = watch(*start_upload(file.access, file.storage, info, file.path), [&agent] {
        agent.run_until([] { return false; }, agent.channel().now() + Transfer::look_interval);
        return !agent.has_stopped();
    });
    if (!upload.succeeded()) {
        note(printable(fmt::format("cannot upload to {}: {}", file.storage, upload.problem)));
        return exit_code_of(upload);
    }
    FileOffer offer = file.offer;
    offer.url = upload.place;
    offer.size = upload.size;
    offer.date = agent.channel().date();
    if (file.available_seconds) {
        offer.available_until = offer.date + *file.available_seconds;
    }
    const Answer answer = agent.ask(fd_request(file.route, offer));
    show(options, answer, offer);
    return exit_code_of(answer);
}

// Runs a one-way session to its end. After a signal or a local fault, the far end is still told.
SessionResult see_through(UserAgent& agent, Session& session, bool talks) {
    constexpr Millis parting_wait = 2000;
    const auto part = [&] {
        session.hang_up();
        agent.wind_down();
        agent.run_until([&] { return session.is_over(); }, agent.channel().now() + parting_wait);
    };
    std::optional<Talk> talk;
    if (talks) {
        talk.emplace(agent, TalkEvents{[&](std::uint32_t number) {
                                           return number == session.number() ? &session : nullptr;
                                       },
                                       [&] { return session.number(); }, note});
    }
    try {
        if (!agent.run_until([&] {
                if (session.progress().total > MsrpEndpoint::chunk_bytes) {
                    draw_progress(session.progress());
                }
                return session.is_over();
            })) {
            part();
        }
    } catch (const Unreachable& error) {
        session.drop(error.what());
    } catch (const std::runtime_error&) {
        part();
        throw;
    }
    erase_progress();
    return session.result();
}

using MakeMedia = std::function<std::unique_ptr<SessionMedia>(const OwnEnd&)>;

ExitCode send_on_media_plane(const CommonOptions& options, UserAgent& agent, const Invitation& invitation,
                             const FileReference& sent, bool talks, const MakeMedia& make_media) {
    stop_on_signals();
    SessionEvents events;
    events.happened = [&options](const SessionEvent& event) { show(options, event); };
    Session session(agent, options.sessions, events, invitation,
                    make_media(own_end(agent, options.sessions)));
    const SessionResult result = see_through(agent, session, talks);
    show(options, result, sent);
    return exit_code_of(result);
}

bool is_too_large_for_a_message(const Answer& answer) {
    constexpr std::uint16_t over_the_signalling_limit = 203;
    return answer.status == 513 ||
           (answer.status == 403 &&
            std::ranges::count(answer.warnings, over_the_signalling_limit, &Warning::code) != 0);
}

FileEvents console_file_events(const CommonOptions& options, const StorageAccess& access) {
    return {[&access](const Download& download) { return start_download(access, download); }, ask_about,
            read_choice, draw_progress,
            [&options](const Delivery& delivery, const TransferResult& result) {
                show(options, *delivery.offer, result);
            }};
}

}  // namespace

bool needs_media_plane(const Carriage& carriage, const Sds& sds, std::size_t request_bytes) {
    if (carriage.plane != Plane::either) {
        return carriage.plane == Plane::media;
    }
    std::size_t payload_bytes = 0;
    for (const Payload& payload : sds.payloads) {
        payload_bytes += payload.data.size();
    }
    return carriage.alarm.any() || request_bytes > limits::message_bytes ||
           payload_bytes > carriage.signalling_limit.value_or(UINT32_MAX);
}

ExitCode run_send(const CommonOptions& options, const AgentSettings& agent, Sds sds, const Carriage& carriage,
                  const std::optional<ReportWait>& wait) {
    sds.signalling.date = Instant::now().seconds();
    sds.signalling.message_id = random_uuid();
    const Request request = sds_request(sds);
    const Invitation invitation{.service = Subservice::standalone_sds,
                                .route = {sds.origin, sds.target, sds.to_group, sds.client_id, ""},
                                .alarm = carriage.alarm};
    check(invitation);
    const auto send = [&](UserAgent& ready) {
        if (!needs_media_plane(carriage, sds, wire_size(ready.channel(), agent.server, request))) {
            const Answer answer = ready.ask(request);
            if (carriage.plane == Plane::signalling || !is_too_large_for_a_message(answer)) {
                show(options, answer, sds.signalling);
                return exit_code_of(answer);
            }
        }
        const codec::SdsSignalling& sent = sds.signalling;
        return send_on_media_plane(
            options, ready, invitation, {sent.conversation_id, sent.message_id, sent.application_id, ""},
            false, [&sds](const OwnEnd& own) { return message_sender(own, sds_content(sds)); });
    };
    return wait ? send_and_wait(options, agent, {sds.origin, sds.to_group, ReportTally(sds.signalling), send},
                                *wait)
                : with_agent(*open_to_server(options), agent, send);
}

ExitCode run_send_file(const CommonOptions& options, const AgentSettings& agent, FileToSend file,
                       const std::optional<ReportWait>& wait) {
    if (file.storage.empty() && !can_receive(options, agent)) {
        throw std::invalid_argument(
            "give --storage; or, to discover it, --register or --bind with the address that the server sends "
            "to");
    }
    const std::string info = upload_info(file.route, file.user);
    file.offer.message_id = random_uuid();
    const Claim claims = [&](const Delivery& delivery) {
        const bool is_ours =
            file.storage.empty() && delivery.answers_discovery(agent.server, file.route.group());
        if (is_ours) {
            file.storage = delivery.storage;
        }
        return is_ours;
    };
    const auto send = [&](UserAgent& ready) {
        const ExitCode code =
            file.storage.empty() ? discover_storage(ready, file.route, file.storage) : ExitCode::success;
        return code == ExitCode::success ? upload_and_offer(options, ready, file, info) : code;
    };
    return wait ? send_and_wait(
                      options, agent,
                      {file.route.origin, file.route.to_group, ReportTally(file.offer), send, claims}, *wait)
                : with_agent(*open_both_ways(options, agent), agent, send, claims);
}

ExitCode run_stream_file(const CommonOptions& options, const AgentSettings& agent, FileToSend file,
                         const Carriage& carriage, const std::optional<ReportWait>& wait) {
    Invitation invitation{.service = Subservice::fd, .route = file.route, .alarm = carriage.alarm};
    check(invitation);
    const FileSelector selector = select_file(file.path, file.offer.name);
    file.offer.size = selector.size;
    file.offer.date = Instant::now().seconds();
    file.offer.message_id = random_uuid();
    invitation.signalling = media_plane_signalling(file.offer);
    const auto send = [&](UserAgent& ready) {
        return send_on_media_plane(options, ready, invitation, file.offer, carriage.talks,
                                   [&](const OwnEnd& own) { return file_sender(own, file.path, selector); });
    };
    return wait
               ? send_and_wait(options, agent,
                               {file.route.origin, file.route.to_group, ReportTally(file.offer), send}, *wait)
               : with_agent(*open_both_ways(options, agent), agent, send);
}

ExitCode run_session(const CommonOptions& options, const AgentSettings& agent, const Invitation& invitation,
                     Millis linger) try {
    check(invitation);
    const auto channel = open_both_ways(options, agent);
    const Origin& origin = invitation.route.origin;
    ListenSettings settings;
    settings.agent = agent;
    settings.reporting = {{origin.psi, agent.registration ? origin.identity : "", origin.via_core}, {}};
    settings.sessions = options.sessions;
    settings.talks = true;
    settings.call = invitation;
    settings.linger = linger;
    ListenEvents events = printing_events(options);
    events.ready = [](UserAgent&) {};
    const ListenResult result = listen(*channel, settings, events);
    if (const ExitCode code = conclude(result); code != ExitCode::success || !result.call) {
        return code != ExitCode::success ? code : ExitCode::no_answer;
    }
    const ExitCode code = exit_code_of(*result.call);
    if (code != ExitCode::success && result.call->answer.accepted()) {
        note(printable(result.call->transfer.problem));
    }
    if (code == ExitCode::success && result.left_lines_out) {
        note("not every line was sent");
        return ExitCode::error;
    }
    return code;
} catch (const Unreachable& error) {
    return complain(lost_contact(agent, error));
}

ExitCode run_download(const CommonOptions& options, const StorageAccess& access, const Download& download) {
    const auto should_stop = stop_on_signals();  // so that the partial file is removed
    const auto transfer = start_download(access, download);
    const TransferResult result =
        watch(*transfer, [&] { return transfer->result(Transfer::look_interval) || !should_stop(); });
    FileReference file;
    file.url = download.url;
    show(options, file, result);
    return exit_code_of(result);
}

ExitCode run_enquiry(const CommonOptions& options, const AgentSettings& agent, const Request& request,
                     const Claim& is_reply) {
    // A long deferred list comes in several messages, and nothing marks the last.
    constexpr Millis wait_for_more = 200;
    const auto channel = open_both_ways(options, agent);
    std::optional<ExitCode> verdict;
    bool may_go_on = false;
    const Claim claims = [&](const Delivery& delivery) {
        if (!is_reply(delivery)) {
            return false;
        }
        show(options, delivery);
        verdict =
            delivery.notice && delivery.notice->granted == false ? ExitCode::refused : ExitCode::success;
        may_go_on = delivery.deferred && !delivery.deferred->empty();
        return true;
    };
    const auto enquire = [&](UserAgent& ready) {
        const Answer answer = ready.ask(request);
        show(options, answer);
        if (!answer.accepted()) {
            return exit_code_of(answer);
        }
        if (!can_receive(options, agent)) {
            note("the reply goes to the server's next hop; --register or --bind would bring it here");
            return ExitCode::success;
        }
        if (!ready.run_until([&] { return verdict.has_value(); }, channel->now() + agent.timers.f)) {
            return complain({"get the reply", Answer::none("no MESSAGE came")});
        }
        while (std::exchange(may_go_on, false)) {
            ready.run_until([&] { return may_go_on; }, channel->now() + wait_for_more);
        }
        return *verdict;
    };
    return with_agent(*channel, agent, enquire, claims);
}

ExitCode run_request(const CommonOptions& options, const AgentSettings& agent, const Request& request) {
    return with_agent(*open_to_server(options), agent, [&](UserAgent& ready) {
        const Answer answer = ready.ask(request);
        show(options, answer);
        return exit_code_of(answer);
    });
}

ExitCode run_report(const CommonOptions& options, const AgentSettings& agent, const Request& request) {
    return with_agent(*open_to_server(options), agent, [&](UserAgent& ready) {
        const Answer answer = ready.ask(request);
        return answer.accepted() ? ExitCode::success : complain({"send the report", answer});
    });
}

ExitCode run_listen(const CommonOptions& options, const ListenSettings& settings,
                    const StorageAccess& access) try {
    const auto& registration = settings.agent.registration;
    const auto channel = open_for_listening(options, registration.has_value());
    if (settings.log_on || settings.affiliation) {
        std::signal(SIGPIPE, SIG_IGN);  // so that a reader who goes away does not leave us logged on
    }
    ListenEvents events = printing_events(options);
    events.files = console_file_events(options, access);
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
    if (settings.messages && result.failed_downloads > 0) {
        note(fmt::format("{} of the files could not be saved", result.failed_downloads));
        return ExitCode::no_answer;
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
