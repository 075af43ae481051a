#pragma once

#include "options.hpp"

namespace mcdatad::client::cli {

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

using Commands = std::vector<std::unique_ptr<Command>>;

void add_send_command(CLI::App& cli, Commands& commands);
void add_listen_command(CLI::App& cli, Commands& commands);
void add_user_commands(CLI::App& cli, Commands& commands);
void add_file_commands(CLI::App& cli, Commands& commands);
void add_session_commands(CLI::App& cli, Commands& commands);

}  // namespace mcdatad::client::cli
