#include <fmt/core.h>

#include <CLI/CLI.hpp>

#include "mcdatad/client/commands.hpp"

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

std::optional<std::uint32_t> parse_positive(std::string_view text) {
    const auto number = parse_decimal(text);
    return number != 0U ? number : std::nullopt;
}

std::optional<std::uint8_t> parse_octet(std::string_view text) {
    return parse_decimal(text, UINT8_MAX);
}

std::optional<std::uint8_t> parse_disposition(std::string_view text) {
    const auto* found = std::ranges::find(disposition_names, text);
    return found != disposition_names.end() ? std::optional<std::uint8_t>(found - disposition_names.begin())
                                            : std::nullopt;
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

class SendCommand {
public:
    explicit SendCommand(CLI::App& cli) : command_(*cli.add_subcommand("send", "Send one standalone SDS")) {
        add_addressing();
        add_content();
        add_common(command_, options_, "Where the request goes", "Our own address (default: a free port)");
        command_.add_flag("--via-core", sds_.via_core,
                          "Send P-Preferred-* headers, for a SIP core to assert");
        add_parsed(command_, "--timeout", timers_.f, parse_seconds, "SECONDS",
                   "How long to wait for the answer (default 32)");
    }

    bool chosen() const { return command_.parsed(); }

    ExitCode run() {
        if (group_->count() + user_->count() == 0) {
            throw std::invalid_argument("give --group or --to");
        }
        sds_.to_group = group_->count() > 0;
        collect_payloads();
        return run_send(options_, sds_, timers_);
    }

private:
    void add_addressing() {
        command_.add_option("--psi", sds_.psi, "The server's originating PSI")
            ->type_name("URI")
            ->envname("MCDATA_PSI")
            ->required();
        command_.add_option("--from", sds_.sender, "The sender's public user identity")
            ->type_name("URI")
            ->required();
        group_ = command_.add_option("--group", sds_.target, "An MCData group ID")->type_name("URI");
        user_ = command_.add_option("--to", sds_.target, "An MCData ID")->type_name("URI")->excludes(group_);
        command_.add_option("--client-id", sds_.client_id, "The sender's MCData client ID")->type_name("URN");
    }

    void add_content() {
        add_payload("--text", ContentType::text, "TEXT", "A text payload");
        add_payload("--binary", ContentType::binary, "FILE", "A binary payload; - reads standard input");
        add_payload("--link", ContentType::hyperlinks, "URL", "A hyperlink payload");

        codec::SdsSignalling& signalling = sds_.signalling;
        signalling.conversation_id = random_uuid();
        add_parsed(command_, "--conversation", signalling.conversation_id, parse_uuid, "UUID",
                   "Continue this conversation");
        add_parsed(command_, "--in-reply-to", signalling.in_reply_to, parse_uuid, "UUID",
                   "The Message ID that this message answers");
        add_parsed(command_, "--application", signalling.application_id, parse_octet, "0..255",
                   "Address an application instead of the user");
        add_parsed(command_, "--disposition", signalling.disposition_request, parse_disposition,
                   "delivery|read|delivery-and-read", "Ask for a disposition notification");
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
                sds_.payloads.push_back(
                    {type, type == ContentType::binary ? read_payload_file(value) : value});
            }
        }
        if (sds_.payloads.empty()) {
            throw std::invalid_argument("give at least one --text, --binary or --link");
        }
    }

    CLI::App& command_;
    CLI::Option* group_ = nullptr;
    CLI::Option* user_ = nullptr;
    std::map<const CLI::Option*, ContentType> payload_types_;
    CommonOptions options_;
    Sds sds_;
    Timers timers_;
};

class ListenCommand {
public:
    explicit ListenCommand(CLI::App& cli) {
        CLI::App& command = *cli.add_subcommand("listen", "Answer and print the messages that arrive");
        add_common(
            command, options_, "The registrar",
            fmt::format("Where to listen (default {}, or a free port with --register)", default_address));
        add_parsed(command, "--count", settings_.count, parse_positive, "1..N",
                   "Stop after so many messages");
        add_parsed(command, "--timeout", settings_.timeout, parse_seconds, "SECONDS", "Stop after this long");
        register_ =
            command.add_option("--register", registration_.identity, "Register this public user identity")
                ->type_name("URI");
        add_parsed(command, "--expires", registration_.seconds, parse_positive, "SECONDS",
                   "The registration lifetime to ask for (default 600)")
            ->needs(register_);
    }

    ExitCode run() {
        if (register_->count() > 0) {
            registration_.registrar = options_.server_or_default();
            settings_.registration = registration_;
        }
        return run_listen(options_, settings_);
    }

private:
    CLI::Option* register_ = nullptr;
    CommonOptions options_;
    ListenSettings settings_;
    RegistrationSettings registration_;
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
    try {
        cli.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
        return cli.exit(error) == 0 ? ExitCode::success : ExitCode::error;
    }
    return send.chosen() ? send.run() : listen.run();
}

}  // namespace

int main(int argc, char** argv) try {
    return static_cast<int>(run(argc, argv));
} catch (const std::exception& error) {
    std::fprintf(stderr, "mcdata-client: %s\n", error.what());
    return static_cast<int>(ExitCode::error);
}
