#include "command.hpp"
#include "mcdatad/client/console.hpp"
#include "session_options.hpp"

namespace mcdatad::client::cli {
namespace {

class ListenCommand final : public Command {
public:
    explicit ListenCommand(CLI::App& cli)
        : Command(cli, "listen", "Print the messages and reports that arrive, send reports and save files"),
          token_(command_),
          session_(command_) {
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
        command_.add_flag("--talk", settings_.talks,
                          "Read lines and commands for sessions from standard input");
        session_.add_reports();
        session_.add_tun();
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
        const bool needs_token = logs_on_ || (!folder_.empty() && files_.uses_storage);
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
        session_.apply(options_);
        settings_.sessions = options_.sessions;
        return run_listen(options_, settings_, access);
    }

private:
    FilePolicy file_policy(const StorageAccess& access) const {
        if (settings_.talks && choice_ == Choice::ask) {
            throw std::invalid_argument("--talk and --files ask cannot share standard input");
        }
        if (files_.uses_storage && files_.storages.empty() && origin_.psi.empty()) {
            throw std::invalid_argument("--save-to needs --storage, or --psi to discover it");
        }
        FilePolicy policy = files_;
        policy.folder = folder_;
        policy.user = wanted_.user.empty() && access.token ? user_of_token(access.token()) : wanted_.user;
        policy.choice = choice_.value_or(has_keyboard() && !settings_.talks ? Choice::ask : Choice::defer);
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
        command_
            .add_flag_callback(
                "--no-storage", [this] { files_.uses_storage = false; },
                "Save only files on the media plane, which needs no token")
            ->needs(folder);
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
    SessionOptions session_;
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

}  // namespace

void add_listen_command(CLI::App& cli, Commands& commands) {
    commands.push_back(std::make_unique<ListenCommand>(cli));
}

}  // namespace mcdatad::client::cli
