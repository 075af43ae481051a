#include "command.hpp"
#include "session_options.hpp"

namespace mcdatad::client::cli {
namespace {

// An SDS session or IP connectivity.
class SessionCommand final : public RequestCommand {
public:
    SessionCommand(CLI::App& cli, const std::string& name, const std::string& help, Subservice service)
        : RequestCommand(cli, name, help), target_(command_), session_(command_), alarm_(command_) {
        invitation_.service = service;
        const bool is_tunnel = service == Subservice::ipconn;
        session_.add_calling(!is_tunnel);
        if (is_tunnel) {
            session_.add_tun();
        } else {
            add_uri(command_, "--user", invitation_.user, "Our MCData ID, which each message names")
                ->required();
            session_.add_reports();
        }
        add_parsed(command_, "--wait", linger_, parse_delay, "SECONDS|never",
                   "Stay this long after the input has ended (default 0, or with --tun until it is ended)");
    }

private:
    ExitCode request() override {
        target_.address(invitation_.route, origin_);
        if (invitation_.route.to_group && invitation_.service == Subservice::ipconn) {
            throw std::invalid_argument("a tunnel is one-to-one, so give --to");
        }
        session_.apply(options_);
        invitation_.alarm = alarm_.alarm();
        return run_session(options_, agent_, invitation_,
                           linger_.value_or(options_.sessions.tun.empty() ? 0 : never));
    }

    TargetOptions target_;
    SessionOptions session_;
    AlarmOptions alarm_;
    Invitation invitation_;
    std::optional<Millis> linger_;
};

class AlertCommand final : public RequestCommand {
public:
    explicit AlertCommand(CLI::App& cli)
        : RequestCommand(cli, "alert", "Raise or cancel an emergency alert") {
        add_uri(command_, "--group", route_.target, "An MCData group ID")->required();
        add_client_id(command_, client_id_);
        add_location(command_, location_);
        CLI::Option* cancel = command_.add_flag("--cancel", cancels_, "Cancel the alert");
        add_uri(command_, "--originated-by", alarm_.originated_by, "Whose alert, if it is another user's")
            ->needs(cancel);
        CLI::Option* emergency = command_.add_flag_callback(
            "--cancel-emergency", [this] { alarm_.emergency = false; }, "Cancel the group's emergency");
        command_
            .add_flag_callback(
                "--cancel-peril", [this] { alarm_.imminent_peril = false; }, "Cancel its imminent peril")
            ->excludes(emergency);
    }

private:
    ExitCode request() override {
        route_.origin = origin_;
        route_.to_group = true;
        route_.client_id = device_of(origin_, client_id_).client_id;
        alarm_.location = location_.empty() ? "" : read_input_file(location_);
        if (!cancels_ && alarm_.any()) {
            return run_request(options_, agent_, alert_request(route_, alarm_));
        }
        alarm_.alert = !cancels_;
        return run_enquiry(options_, agent_, alert_request(route_, alarm_), [this](const Delivery& delivery) {
            return delivery.alarm.is_receipt && delivery.alarm.alert == alarm_.alert &&
                   (delivery.group.empty() || sip::uri_key(delivery.group) == sip::uri_key(route_.target));
        });
    }

    FileRoute route_;
    Alarm alarm_;
    std::string client_id_;
    std::string location_;
    bool cancels_ = false;
};

}  // namespace

void add_session_commands(CLI::App& cli, Commands& commands) {
    commands.push_back(std::make_unique<SessionCommand>(cli, "session", "Exchange lines in an SDS session",
                                                        Subservice::sds_session));
    commands.push_back(std::make_unique<SessionCommand>(cli, "tunnel", "Exchange IP packets with a user",
                                                        Subservice::ipconn));
    commands.push_back(std::make_unique<AlertCommand>(cli));
}

}  // namespace mcdatad::client::cli
