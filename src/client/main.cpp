#include <fmt/core.h>
#include <unistd.h>

#include <CLI/CLI.hpp>

#include "mcdatad/client/commands.hpp"
#include "mcdatad/client/console.hpp"
#include "mcdatad/client/input_files.hpp"

namespace {

using namespace mcdatad;
using namespace mcdatad::client;

// An option whose value `parse` turns into an optional.
template <typename Value, typename Parse>
CLI::Option* add_parsed(CLI::App& command, const std::string& name, Value& value, Parse parse,
                        const std::string& form, const std::string& help) {
    const auto store = [&value, name, parse, form](const CLI::results_t& results) {
        const std::string& text = results.front();
        const auto parsed = parse(text);
        if (!parsed) {
            throw CLI::ValidationError(name, fmt::format("expected {}, not \"{}\"", form, text));
        }
        value = *parsed;
        return true;
    };
    return command.add_option(name, CLI::callback_t(store), help)->type_name(form);
}

std::optional<Transport> parse_transport(std::string_view text) {
    constexpr std::array<std::string_view, 3> names{"udp", "tcp", "tls"};
    const auto* found = std::ranges::find(names, text);
    return found != names.end() ? std::optional(static_cast<Transport>(found - names.begin())) : std::nullopt;
}

std::optional<Millis> parse_seconds(std::string_view text) {
    double seconds = 0;
    const char* end = text.data() + text.size();
    const bool valid =
        std::from_chars(text.data(), end, seconds).ptr == end && seconds >= 0.001 && seconds <= 1e9;
    return valid ? std::optional(static_cast<Millis>(seconds * 1000)) : std::nullopt;
}

std::optional<Millis> parse_delay(std::string_view text) {
    if (text == "0" || text == "never") {
        return text == "0" ? 0 : never;
    }
    return parse_seconds(text);
}

std::optional<std::uint32_t> parse_positive(std::string_view text) {
    const auto number = parse_decimal(text);
    return number != 0U ? number : std::nullopt;
}

std::optional<std::uint8_t> parse_octet(std::string_view text) {
    return parse_decimal(text, UINT8_MAX);
}

std::optional<std::uint8_t> parse_disposition(std::string_view text) {
    const auto* found =
        std::ranges::find(disposition_names, text == "both" ? disposition_names.back() : text);
    return found != disposition_names.end() ? std::optional<std::uint8_t>(found - disposition_names.begin())
                                            : std::nullopt;
}

std::optional<Choice> parse_choice(std::string_view text) {
    constexpr std::array<std::string_view, 4> names{"ask", "accept", "reject", "defer"};
    const auto* found = std::ranges::find(names, text);
    return found != names.end() ? std::optional(static_cast<Choice>(found - names.begin())) : std::nullopt;
}

std::optional<std::string> parse_file_name(const std::string& text) {
    return !text.empty() && text.size() <= NAME_MAX ? std::optional(text) : std::nullopt;
}

void add_transport(CLI::App& command, CommonOptions& options) {
    add_parsed(command, "--transport", options.transport, parse_transport, "udp|tcp|tls",
               "The transport (default udp)");
    const auto add_file = [&](const std::string& name, std::filesystem::path& file, const std::string& help) {
        const auto parse = [](const std::string& text) {
            return text.empty() ? std::nullopt : std::optional(text);
        };
        return add_parsed(command, name, file, parse, "FILE", help);
    };
    add_file("--ca", options.tls.files.ca, "The authorities that the other side's certificate must lead to");
    CLI::Option* certificate = add_file("--certificate", options.tls.files.certificate, "Our certificate");
    certificate->needs(add_file("--key", options.tls.files.key, "Its private key")->needs(certificate));
    command
        .add_option("--server-name", options.tls.server_name,
                    "What the server's certificate must name (default: its address)")
        ->type_name("NAME");
}

void add_common(CLI::App& command, CommonOptions& options, const std::string& server_help,
                const std::string& bind_help) {
    // First, since options are read in the order of their declaration and a bare address needs the transport.
    add_transport(command, options);
    // Port 0 asks for a free one.
    const auto parse_local = [&options](std::string_view text) {
        const auto address = IpAddress::parse(text);
        return address ? options.at(*address) : Endpoint::parse(text);
    };
    const auto parse_remote = [parse_local](std::string_view text) {
        const auto endpoint = parse_local(text);
        return endpoint && endpoint->port != 0 ? endpoint : std::nullopt;
    };
    add_parsed(command, "--server", options.server, parse_remote, "IP[:PORT]",
               fmt::format("{} (default {})", server_help, default_address))
        ->envname("MCDATA_SERVER");
    add_parsed(command, "--bind", options.bind, parse_local, "IP[:PORT]", bind_help);
    command.add_flag("--json", options.json, "Print one JSON object a line");
}

CLI::Option* add_uri(CLI::App& command, const std::string& name, std::string& uri, const std::string& help) {
    return command.add_option(name, uri, help)->type_name("URI");
}

CLI::Option* add_psi(CLI::App& command, Origin& origin) {
    return add_uri(command, "--psi", origin.psi, "The server's originating PSI")->envname("MCDATA_PSI");
}

void add_via_core(CLI::App& command, Origin& origin) {
    command.add_flag("--via-core", origin.via_core, "Send P-Preferred-* headers, for a SIP core to assert");
}

CLI::Option* add_client_id(CLI::App& command, std::string& client_id) {
    return command
        .add_option("--client-id", client_id, "The MCData client ID (default: made from the identity)")
        ->type_name("URN");
}

Device device_of(const Origin& origin, const std::string& client_id) {
    return {origin, client_id.empty() ? client_id_for(origin.identity) : client_id};
}

class TokenOptions {
public:
    explicit TokenOptions(CLI::App& command)
        : file_option_(
              command.add_option("--token-file", file_, "Holds the access token; - reads standard input")
                  ->type_name("FILE")) {
        command.add_option("--token", token_, "The access token, if there is no --token-file")
            ->type_name("TOKEN")
            ->envname("MCDATA_TOKEN");
    }

    CLI::Option* file_option() const { return file_option_; }

    std::function<std::string()> source() const {
        if (file_option_->count() > 0) {
            return token_from_file(file_);
        }
        if (token_.empty()) {
            throw std::invalid_argument("give --token-file or --token, or set MCDATA_TOKEN");
        }
        return [token = std::string(trim(token_))] { return token; };
    }

private:
    std::string file_;
    std::string token_;
    CLI::Option* file_option_;
};

CLI::Option* add_profile(CLI::App& command, LogOnOptions& options) {
    return add_parsed(command, "--profile", options.profile_index, parse_octet, "0..255",
                      "Select the user profile with this index");
}

CLI::Option* https_only(CLI::Option* option) {
    return option->type_name("URL")->check([](const std::string& url) {
        return is_storage_url(url) ? "" : "expected https://HOST[:PORT]/PATH";
    });
}

CLI::Option* add_storage_ca(CLI::App& command, std::string& file) {
    return command
        .add_option("--storage-ca", file, "The authorities that the storage's certificate must lead to")
        ->type_name("FILE")
        ->envname("MCDATA_STORAGE_CA");
}

CLI::Option* add_folder(CLI::App& command, std::string& folder, const std::string& help) {
    return command.add_option("--save-to", folder, help)->check(CLI::ExistingDirectory);
}

class TargetOptions {
public:
    explicit TargetOptions(CLI::App& command)
        : group_(add_uri(command, "--group", target_, "An MCData group ID")),
          user_(add_uri(command, "--to", target_, "An MCData ID")->excludes(group_)) {
        command.add_option("--client-id", client_id_, "The sender's MCData client ID")->type_name("URN");
    }

    template <typename Addressed>
    void address(Addressed& message, const Origin& origin) const {
        if (group_->count() + user_->count() == 0) {
            throw std::invalid_argument("give --group or --to");
        }
        message.origin = origin;
        message.target = target_;
        message.to_group = group_->count() > 0;
        message.client_id = client_id_;
    }

private:
    std::string target_;
    std::string client_id_;
    CLI::Option* group_;
    CLI::Option* user_;
};

class WaitOptions {
public:
    explicit WaitOptions(CLI::App& command)
        : option_(add_parsed(command, "--wait", wait_.timeout, parse_seconds, "SECONDS",
                             "Print the reports that come within this time")) {
        add_parsed(command, "--recipients", wait_.recipients, parse_positive, "1..N",
                   "Stop waiting once so many have reported")
            ->needs(option_);
    }

    std::optional<ReportWait> chosen() const {
        return option_->count() > 0 ? std::optional(wait_) : std::nullopt;
    }

private:
    ReportWait wait_;
    CLI::Option* option_;
};

template <typename Message>
void add_conversation(CLI::App& command, Message& message) {
    message.conversation_id = random_uuid();
    add_parsed(command, "--conversation", message.conversation_id, parse_uuid, "UUID",
               "Continue this conversation");
    add_parsed(command, "--in-reply-to", message.in_reply_to, parse_uuid, "UUID",
               "The Message ID that this message answers");
    add_parsed(command, "--application", message.application_id, parse_octet, "0..255",
               "Address an application instead of the user");
}

// Gives the option of the Message ID.
CLI::Option* add_file_ids(CLI::App& command, FileReference& file, const std::string& help) {
    CLI::Option* conversation = add_parsed(command, "--conversation", file.conversation_id, parse_uuid,
                                           "UUID", "The Conversation ID of the file's FD request");
    CLI::Option* message = add_parsed(command, "--message", file.message_id, parse_uuid, "UUID", help);
    conversation->needs(message);
    return message->needs(conversation);
}

class Command {
public:
    Command(CLI::App& cli, const std::string& name, const std::string& help)
        : command_(*cli.add_subcommand(name, help)) {}
    virtual ~Command() = default;

    bool chosen() const { return command_.parsed(); }
    virtual ExitCode run() = 0;

protected:
    CLI::App& command_;
};

// A command that sends a request as one public user identity.
class RequestCommand : public Command {
public:
    RequestCommand(CLI::App& cli, const std::string& name, const std::string& help)
        : Command(cli, name, help) {
        add_psi(command_, origin_)->required();
        add_uri(command_, "--from", origin_.identity, "The sender's public user identity")->required();
        add_common(command_, options_, "Where the request goes", "Our own address (default: a free port)");
        add_via_core(command_, origin_);
        command_.add_flag("--register", registers_,
                          "Register --from with the SIP core meanwhile; implies --via-core");
        add_parsed(command_, "--timeout", agent_.timers.f, parse_seconds, "SECONDS",
                   "How long to wait for an answer (default 32)");
    }

    ExitCode run() final {
        agent_.server = options_.server_or_default();
        if (registers_) {
            origin_.via_core = true;
            RegistrationSettings& registration = agent_.registration.emplace();
            registration.identity = origin_.identity;
            registration.registrar = agent_.server;
            registration.timers = agent_.timers;
        }
        return request();
    }

protected:
    virtual ExitCode request() = 0;

    CommonOptions options_;
    AgentSettings agent_;
    Origin origin_;

private:
    bool registers_ = false;
};

class SendCommand final : public RequestCommand {
public:
    explicit SendCommand(CLI::App& cli)
        : RequestCommand(cli, "send", "Send one standalone SDS"), target_(command_), wait_(command_) {
        add_content();
        add_parsed(command_, "--report,--disposition", sds_.signalling.disposition_request, parse_disposition,
                   "delivery|read|both", "Ask each recipient for these reports");
    }

private:
    ExitCode request() override {
        target_.address(sds_, origin_);
        if (wait_.chosen() && sds_.signalling.disposition_request == 0) {
            throw std::invalid_argument("--wait needs --report");
        }
        collect_payloads();
        return run_send(options_, agent_, sds_, wait_.chosen());
    }

    void add_content() {
        add_payload("--text", ContentType::text, "TEXT", "A text payload");
        add_payload("--binary", ContentType::binary, "FILE", "A binary payload; - reads standard input");
        add_payload("--link", ContentType::hyperlinks, "URL", "A hyperlink payload");
        add_conversation(command_, sds_.signalling);
    }

    void add_payload(const std::string& name, ContentType type, const std::string& form,
                     const std::string& help) {
        const CLI::Option* option = command_.add_option(name, CLI::callback_t{}, help + " (may be repeated)")
                                        ->type_name(form)
                                        ->take_all();
        payload_types_[option] = type;
    }

    // In the order of the command line, whatever their types.
    void collect_payloads() {
        std::map<const CLI::Option*, std::size_t> taken;
        for (const CLI::Option* option : command_.parse_order()) {
            if (const auto found = payload_types_.find(option); found != payload_types_.end()) {
                const std::string& value = option->results().at(taken[option]++);
                const ContentType type = found->second;
                sds_.payloads.push_back({type, type == ContentType::binary ? read_input_file(value) : value});
            }
        }
        if (sds_.payloads.empty()) {
            throw std::invalid_argument("give at least one --text, --binary or --link");
        }
    }

    TargetOptions target_;
    WaitOptions wait_;
    std::map<const CLI::Option*, ContentType> payload_types_;
    Sds sds_;
};

class SendFileCommand final : public RequestCommand {
public:
    explicit SendFileCommand(CLI::App& cli)
        : RequestCommand(cli, "send-file", "Upload a file and send it to a user or a group"),
          target_(command_),
          token_(command_),
          wait_(command_) {
        command_.add_option("file", path_, "The file to send")->required()->check(CLI::ExistingFile);
        https_only(command_.add_option("--storage", file_.storage, "Where to upload (default: discover it)"))
            ->envname("MCDATA_STORAGE");
        add_storage_ca(command_, ca_);
        add_uri(command_, "--user", file_.user, "The sender's MCData ID (default: the token's)");
        add_parsed(command_, "--name", file_.offer.name, parse_file_name, "NAME",
                   "The name that recipients see (default: the file's)");
        add_parsed(command_, "--available-for", file_.available_seconds, parse_positive, "SECONDS",
                   "How long it can be downloaded (default: the server's choice)");
        command_.add_flag("--mandatory", file_.offer.is_mandatory, "Have recipients download it unasked");
        command_.add_flag("--report", file_.offer.wants_completion_report,
                          "Ask each recipient to report the completed download");
        add_conversation(command_, file_.offer);
    }

private:
    ExitCode request() override {
        target_.address(file_.route, origin_);
        file_.path = path_;
        if (!std::filesystem::is_regular_file(file_.path) || access(path_.c_str(), R_OK) != 0) {
            throw std::invalid_argument(printable(path_) + " is not a regular file that can be read");
        }
        if (file_.offer.name.empty()) {
            file_.offer.name = file_.path.filename();
        }
        file_.access = {token_.source(), ca_};
        if (file_.user.empty()) {
            file_.user = user_of_token(file_.access.token());
        }
        if (file_.user.empty()) {
            throw std::invalid_argument("give --user, since the token names none");
        }
        return run_send_file(options_, agent_, file_, wait_.chosen());
    }

    TargetOptions target_;
    TokenOptions token_;
    WaitOptions wait_;
    std::string path_;
    std::string ca_;
    FileToSend file_;
};

class DownloadCommand final : public Command {
public:
    explicit DownloadCommand(CLI::App& cli)
        : Command(cli, "download", "Download a file from the storage"), token_(command_) {
        https_only(command_.add_option("url", file_.url, "The file's URL, which gets the token"))->required();
        add_storage_ca(command_, ca_);
        add_folder(command_, folder_, "The folder to save it in (default: the current one)");
        add_parsed(command_, "--name", name_, parse_file_name, "NAME",
                   "Its name (default: the end of the URL)");
        add_common(command_, options_, "Where the report goes", "Our own address for the report");
        add_via_core(command_, origin_);
        message_ = add_file_ids(command_, file_, "Its Message ID, to take it off the deferred list")
                       ->needs(add_psi(command_, origin_))
                       ->needs(add_uri(command_, "--from", origin_.identity, "Our public user identity"));
    }

    ExitCode run() override {
        const auto report = [this] { return collected_request(origin_, file_, Instant::now().seconds()); };
        const bool reports = message_->count() > 0;
        if (reports) {
            report();  // so that bad usage shows before the download
        }
        const ExitCode code =
            run_download(options_, {token_.source(), ca_},
                         {file_.url, folder_, name_.empty() ? file_.url : name_, std::nullopt});
        return code == ExitCode::success && reports
                   ? run_report(options_, {options_.server_or_default(), {}, std::nullopt}, report())
                   : code;
    }

private:
    TokenOptions token_;
    CLI::Option* message_ = nullptr;
    CommonOptions options_;
    Origin origin_;
    FileReference file_;
    std::string ca_;
    std::string folder_ = ".";
    std::string name_;
};

class DiscoverCommand final : public RequestCommand {
public:
    explicit DiscoverCommand(CLI::App& cli) : RequestCommand(cli, "discover", "Ask for the storage's URL") {
        add_uri(command_, "--group", group_, "The group whose storage it is (default: that for one-to-one)");
    }

private:
    ExitCode request() override {
        return run_enquiry(
            options_, agent_, discovery_request(origin_, group_),
            [this](const Delivery& delivery) { return delivery.answers_discovery(agent_.server, group_); });
    }

    std::string group_;
};

class DeferredCommand final : public RequestCommand {
public:
    explicit DeferredCommand(CLI::App& cli)
        : RequestCommand(cli, "deferred", "List the group files that the user has deferred") {}

private:
    ExitCode request() override {
        return run_enquiry(options_, agent_, deferred_list_request(origin_),
                           [](const Delivery& delivery) { return delivery.deferred.has_value(); });
    }
};

// Sends an FD HTTP TERMINATION.
class TerminationCommand final : public RequestCommand {
public:
    TerminationCommand(CLI::App& cli, const std::string& name, const std::string& help,
                       codec::Termination type, codec::Termination reply)
        : RequestCommand(cli, name, help), target_(command_), type_(type), reply_(reply) {
        https_only(command_.add_option("url", file_.url, "The file's URL"))->required();
        add_file_ids(command_, file_, "Its Message ID")->required();
        add_parsed(command_, "--application", file_.application_id, parse_octet, "0..255",
                   "Its Application ID");
        add_uri(command_, "--controller", route_.controller_psi,
                "The controlling function that has the file");
        if (type == codec::Termination::request) {
            command_.add_flag_callback(
                "--authorised", [this] { type_ = codec::Termination::authorised_request; },
                "Release another user's file, as an authorised user");
        }
    }

private:
    ExitCode request() override {
        target_.address(route_, origin_);
        return run_enquiry(options_, agent_, termination_request(route_, file_, type_),
                           [this](const Delivery& delivery) {
                               return delivery.notice && delivery.notice->termination == reply_ &&
                                      delivery.notice->has_ids_of(file_);
                           });
    }

    TargetOptions target_;
    codec::Termination type_;
    codec::Termination reply_;
    FileRoute route_;
    FileReference file_;
};

class LogOnCommand final : public RequestCommand {
public:
    explicit LogOnCommand(CLI::App& cli)
        : RequestCommand(cli, "logon", "Log a client on with an access token"), token_(command_) {
        add_client_id(command_, client_id_);
        add_profile(command_, log_on_);
        add_parsed(command_, "--expires", log_on_.seconds, parse_positive, "SECONDS",
                   "The lifetime to ask for (default: as long as the token's)");
    }

private:
    ExitCode request() override {
        const Device device = device_of(origin_, client_id_);
        return run_settings(options_, agent_, log_on_request(device, token_.source()(), log_on_),
                            device.client_id);
    }

    TokenOptions token_;
    std::string client_id_;
    LogOnOptions log_on_;
};

class LogOffCommand final : public RequestCommand {
public:
    explicit LogOffCommand(CLI::App& cli) : RequestCommand(cli, "logoff", "Log a client off") {
        CLI::Option* client_id = add_client_id(command_, client_id_);
        command_.add_flag("--all", all_, "Log off every client at this identity")->excludes(client_id);
    }

private:
    ExitCode request() override {
        if (all_) {
            return run_settings(options_, agent_, log_off_all_request(origin_), "");
        }
        const Device device = device_of(origin_, client_id_);
        return run_settings(options_, agent_, log_off_request(device), device.client_id);
    }

    std::string client_id_;
    bool all_ = false;
};

class AffiliateCommand final : public RequestCommand {
public:
    explicit AffiliateCommand(CLI::App& cli)
        : RequestCommand(cli, "affiliate", "Set a client's groups, and show the user's affiliations") {
        add_uri(command_, "--user", wanted_.user, "The user's MCData ID")->required();
        add_client_id(command_, client_id_);
        CLI::Option* groups = command_
                                  .add_option("--group", wanted_.groups,
                                              "A group to be in (may be repeated); all others are left")
                                  ->type_name("URI");
        CLI::Option* show = command_.add_flag("--show", only_fetches_, "Change nothing")->excludes(groups);
        command_.add_flag("--no-fetch", only_publishes_, "Do not ask for the resulting state")
            ->excludes(show);
    }

private:
    ExitCode request() override {
        wanted_.device = device_of(origin_, client_id_);
        check(wanted_);
        return run_affiliate(options_, agent_, [this](UserAgent& agent) {
            if (only_fetches_) {
                return fetch_groups(agent, origin_, wanted_.user);
            }
            return only_publishes_ ? publish_groups(agent, wanted_) : affiliate(agent, wanted_);
        });
    }

    Affiliation wanted_;
    std::string client_id_;
    bool only_fetches_ = false;
    bool only_publishes_ = false;
};

class ListenCommand final : public Command {
public:
    explicit ListenCommand(CLI::App& cli)
        : Command(cli, "listen", "Print the messages and reports that arrive, send reports and save files"),
          token_(command_) {
        add_common(
            command_, options_, "Where our own requests go",
            fmt::format("Where to listen (default {}, or a free port with --register)", default_address));
        add_parsed(command_, "--count", settings_.messages, parse_positive, "1..N",
                   "Stop after so many messages");
        add_parsed(command_, "--reports", settings_.reports, parse_positive, "1..N",
                   "Stop after so many reports");
        add_parsed(command_, "--timeout", settings_.timeout, parse_seconds, "SECONDS",
                   "Stop after this long");
        add_identity();
        add_reporting();
        add_files();
    }

    ExitCode run() override {
        settings_.agent.server = options_.server_or_default();
        if (register_->count() > 0) {
            registration_.registrar = settings_.agent.server;
            settings_.agent.registration = registration_;
            origin_.identity = registration_.identity;
            origin_.via_core = true;
        }
        if ((logs_on_ || !wanted_.groups.empty()) && (origin_.identity.empty() || origin_.psi.empty())) {
            throw std::invalid_argument("--logon and --affiliate need --psi, and --from or --register");
        }
        wanted_.device = device_of(origin_, client_id_);
        const bool needs_token = logs_on_ || !folder_.empty();
        if (!needs_token && token_.file_option()->count() > 0) {
            throw std::invalid_argument("--token-file requires --logon or --save-to");
        }
        const StorageAccess access{needs_token ? token_.source() : nullptr, ca_};
        if (logs_on_) {
            settings_.log_on = {wanted_.device, access.token, log_on_};
        }
        if (!wanted_.groups.empty()) {
            check(wanted_);
            settings_.affiliation = wanted_;
        }
        if (!origin_.psi.empty() && !silent_) {
            require_uri("the PSI", origin_.psi);
            settings_.reporting = {{origin_.psi, registration_.identity, origin_.via_core}, policy_};
        }
        if (!folder_.empty()) {
            settings_.files = file_policy(access);
        }
        return run_listen(options_, settings_, access);
    }

private:
    FilePolicy file_policy(const StorageAccess& access) const {
        if (files_.storages.empty() && origin_.psi.empty()) {
            throw std::invalid_argument("--save-to needs --storage, or --psi to discover it");
        }
        FilePolicy policy = files_;
        policy.folder = folder_;
        policy.user = wanted_.user.empty() ? user_of_token(access.token()) : wanted_.user;
        policy.choice = choice_.value_or(has_keyboard() ? Choice::ask : Choice::defer);
        if (!origin_.psi.empty()) {
            policy.discoverer = {origin_.psi, registration_.identity, origin_.via_core};
        }
        return policy;
    }

    void add_files() {
        CLI::Option* folder = add_folder(command_, folder_, "Download files into this folder");
        https_only(
            command_.add_option("--storage", files_.storages,
                                "Download only from under this URL (may be repeated; default: discover it)"))
            ->envname("MCDATA_STORAGE");
        add_storage_ca(command_, ca_);
        add_parsed(command_, "--files", choice_, parse_choice, "ask|accept|reject|defer",
                   "Unless a download is mandatory (default: ask on a terminal, else defer)")
            ->needs(folder);
        add_parsed(command_, "--tdu2", files_.tdu2, parse_seconds, "SECONDS",
                   "How long a file waits for the answer (default 60)")
            ->needs(folder);
    }

    void add_identity() {
        register_ = add_uri(command_, "--register", registration_.identity,
                            "Register this public user identity; implies --via-core");
        add_parsed(command_, "--expires", registration_.seconds, parse_positive, "SECONDS",
                   "The registration lifetime to ask for (default 600)")
            ->needs(register_);
        add_uri(command_, "--from", origin_.identity, "The public user identity for --logon and --affiliate")
            ->excludes(register_);
        add_via_core(command_, origin_);
        add_client_id(command_, client_id_);
        CLI::Option* log_on =
            command_.add_flag("--logon", logs_on_, "Log on at the start, and off at the end");
        add_profile(command_, log_on_)->needs(log_on);
        CLI::Option* user =
            add_uri(command_, "--user", wanted_.user, "The MCData ID for --affiliate and --save-to");
        command_.add_option("--affiliate", wanted_.groups, "Be in this group meanwhile (may be repeated)")
            ->type_name("URI")
            ->needs(user);
    }

    void add_reporting() {
        CLI::Option* psi =
            add_psi(command_, origin_)->description("The server's originating PSI, for reports too");
        CLI::Option* silent = command_.add_flag("--no-reports", silent_, "Send no reports");
        for (CLI::Option* option :
             {add_parsed(command_, "--read-after", policy_.read_after, parse_delay, "SECONDS|never",
                         "When a message counts as read (default 0)"),
              add_parsed(command_, "--tdu1", policy_.tdu1, parse_seconds, "SECONDS",
                         "How long DELIVERED waits to go with READ (default 0.12)"),
              add_parsed(command_, "--undelivered", policy_.undelivered, parse_positive, "1..N",
                         "Report the first N deliveries of each message as UNDELIVERED")}) {
            option->needs(psi)->excludes(silent);
        }
    }

    TokenOptions token_;
    CLI::Option* register_ = nullptr;
    CommonOptions options_;
    ListenSettings settings_;
    RegistrationSettings registration_;
    Origin origin_;
    std::string client_id_;
    LogOnOptions log_on_;
    Affiliation wanted_;
    ReportPolicy policy_;
    FilePolicy files_;
    std::optional<Choice> choice_;
    std::string folder_;
    std::string ca_;
    bool logs_on_ = false;
    bool silent_ = false;
};

class TokenCommand final : public Command {
public:
    explicit TokenCommand(CLI::App& cli) : Command(cli, "token", "Print an access token for a lab") {
        command_.add_option("--key", key_, "An RSA or P-256 private key, in PEM")
            ->type_name("FILE")
            ->required();
        command_.add_option("--issuer", claims_.issuer, "The server's identity.issuer")->required();
        add_uri(command_, "--user", claims_.mcdata_id, "The MCData ID that it grants")->required();
        command_.add_option("--scope", claims_.scope, fmt::format("The scopes (default {})", claims_.scope));
        add_parsed(command_, "--expires", seconds_, parse_positive, "SECONDS", "Its lifetime (default 3600)");
    }

    ExitCode run() override { return run_token(key_, claims_, seconds_); }

private:
    std::string key_;
    identity::Claims claims_;
    std::uint32_t seconds_ = 3600;
};

ExitCode run(int argc, char** argv) {
    CLI::App cli("An MCData client (3GPP TS 24.282) for labs and tests.", "mcdata-client");
    cli.set_version_flag("--version", "mcdata-client " MCDATAD_VERSION);
    cli.footer("Exit codes: 0 done, 1 bad usage or a local fault, 2 refused, 3 no answer.");
    cli.failure_message([](const CLI::App*, const CLI::Error& error) {
        return fmt::format("mcdata-client: {}\nRun with --help for the options.\n", printable(error.what()));
    });
    cli.require_subcommand(1, 1);
    SendCommand send(cli);
    ListenCommand listen(cli);
    LogOnCommand log_on(cli);
    LogOffCommand log_off(cli);
    AffiliateCommand affiliate(cli);
    TokenCommand token(cli);
    SendFileCommand send_file(cli);
    DownloadCommand download(cli);
    DiscoverCommand discover(cli);
    DeferredCommand deferred(cli);
    TerminationCommand release(cli, "release", "Withdraw a file that was sent", codec::Termination::request,
                               codec::Termination::response);
    TerminationCommand extend(cli, "extend", "Ask the server to put off a release that it has announced",
                              codec::Termination::extension_request, codec::Termination::extension_response);
    const std::array<Command*, 12> commands{&send,      &listen,   &log_on,   &log_off,  &affiliate, &token,
                                            &send_file, &download, &discover, &deferred, &release,   &extend};
    try {
        cli.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
        return cli.exit(error) == 0 ? ExitCode::success : ExitCode::error;
    }
    return (*std::ranges::find_if(commands, &Command::chosen))->run();
}

}  // namespace

int main(int argc, char** argv) try {
    return static_cast<int>(run(argc, argv));
} catch (const std::exception& error) {
    std::fprintf(stderr, "mcdata-client: %s\n", error.what());
    return static_cast<int>(ExitCode::error);
}
