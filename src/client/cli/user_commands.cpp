#include "command.hpp"

namespace mcdatad::client::cli {
namespace {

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

}  // namespace

void add_user_commands(CLI::App& cli, Commands& commands) {
    commands.push_back(std::make_unique<LogOnCommand>(cli));
    commands.push_back(std::make_unique<LogOffCommand>(cli));
    commands.push_back(std::make_unique<AffiliateCommand>(cli));
    commands.push_back(std::make_unique<TokenCommand>(cli));
}

}  // namespace mcdatad::client::cli
