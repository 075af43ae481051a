#pragma once

#include "options.hpp"

// The options of the commands that take part in sessions.
namespace mcdatad::client::cli {

inline std::optional<Plane> parse_plane(std::string_view text) {
    constexpr std::array<std::string_view, 3> names{"auto", "signalling", "media"};
    const auto* found = std::ranges::find(names, text);
    return found != names.end() ? std::optional(static_cast<Plane>(found - names.begin())) : std::nullopt;
}

class SessionOptions {
public:
    explicit SessionOptions(CLI::App& command) : command_(command) {
        command.add_option("--msrp-ca", ca_, "The authorities for MSRP over TLS (default: those of --ca)")
            ->check(CLI::ExistingFile)
            ->envname("MCDATA_MSRP_CA");
        add_parsed(command, "--session-expires", settings_.interval, parse_positive, "SECONDS",
                   "The session timer's interval (default 1800)");
        command.add_flag("--extend", settings_.extends, "Ask for more time at each notice of release");
        const auto parse_priority = [](const std::string& text) {
            return !text.empty() && text.size() <= 64 && sip::token_chars.covers(text) ? std::optional(text)
                                                                                       : std::nullopt;
        };
        add_parsed(command, "--priority", settings_.priority, parse_priority, "NAMESPACE.LEVEL",
                   "The Resource-Priority with which an emergency or a peril is declared");
    }

    void add_calling(bool uses_msrp) {
        add_parsed(command_, "--ring", settings_.ring, parse_seconds, "SECONDS",
                   "Cancel the INVITE if it rings or is queued for this long (default 180)");
        if (uses_msrp) {
            const auto parse = [](std::string_view text) {
                return text != "udp" ? parse_transport(text) : std::nullopt;
            };
            add_parsed(command_, "--msrp", msrp_, parse, "tcp|tls",
                       "What carries MSRP (default: tls with --transport tls, else tcp)");
        }
    }

    void add_reports() {
        add_parsed(command_, "--report", settings_.lines.disposition_request, parse_disposition,
                   "delivery|read|both", "Ask for these reports on each line");
    }

    void add_tun() {
        const auto parse = [](const std::string& text) {
            constexpr std::size_t longest = 15;
            return !text.empty() && text.size() <= longest ? std::optional(text) : std::nullopt;
        };
        add_parsed(command_, "--tun", settings_.tun, parse, "NAME", "Join a tunnel to this TUN device");
    }

    void apply(CommonOptions& options) const {
        SessionSettings& settings = options.sessions = settings_;
        settings.offers_tls = msrp_.value_or(options.transport) == Transport::tls;
        settings.tls = options.tls;
        if (!ca_.empty()) {
            settings.tls.files.ca = ca_;
        }
        settings.lines.conversation_id = random_uuid();
    }

private:
    CLI::App& command_;
    SessionSettings settings_;
    std::optional<Transport> msrp_;
    std::string ca_;
};

inline CLI::Option* add_location(CLI::App& command, std::string& file) {
    return command.add_option("--location", file, "A location-info document to send with it")
        ->check(CLI::ExistingFile);
}

// What a session declares at its start.
class AlarmOptions {
public:
    explicit AlarmOptions(CLI::App& command) {
        CLI::Option* emergency = command.add_flag("--emergency", emergency_, "Declare an emergency");
        command.add_flag("--alert", alert_, "Raise an emergency alert too")->needs(emergency);
        command.add_flag("--imminent-peril", peril_, "Declare an imminent peril in the group")
            ->excludes(emergency);
        add_location(command, location_);
    }

    Alarm alarm() const {
        const auto if_set = [](bool flag) { return flag ? std::optional(true) : std::nullopt; };
        Alarm alarm{if_set(emergency_), if_set(peril_), if_set(alert_)};
        if (!location_.empty() && !alarm.any()) {
            throw std::invalid_argument("--location needs --emergency or --imminent-peril");
        }
        alarm.location = location_.empty() ? "" : read_input_file(location_);
        return alarm;
    }

    // Only a session can declare anything.
    void apply(Carriage& carriage) const {
        carriage.alarm = alarm();
        if (carriage.alarm.any() && carriage.plane == Plane::signalling) {
            throw std::invalid_argument("--emergency and --imminent-peril need the media plane");
        }
    }

private:
    bool emergency_ = false;
    bool alert_ = false;
    bool peril_ = false;
    std::string location_;
};

}  // namespace mcdatad::client::cli
