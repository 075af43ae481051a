#include "mcdatad/client/listener.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "mcdatad/client/output.hpp"

namespace mcdatad::client {
namespace {

constexpr std::size_t requests_in_flight = 64;
// For each of the last steps: the reports that are due, and leaving the server.
constexpr Millis parting_wait = 2000;

class Listener {
public:
    Listener(Channel& channel, const ListenSettings& settings, const ListenEvents& events)
        : channel_(channel),
          settings_(settings),
          events_(events),
          agent_(channel, settings.agent,
                 {{[this](const Delivery& delivery) { return take(delivery); }, events.rejected,
                   [this](const sip::Message& message, const Arrival& arrival) {
                       return pass_on(message, arrival);
                   }},
                  [this] { return events_.should_stop() || result_.failure; },
                  [this] { return run_timers(); }}),
          reporter_(settings.reporting ? std::optional(settings.reporting->policy) : std::nullopt) {
        agent_.stop_at(settings.timeout ? channel.now() + *settings.timeout : never);
        if (settings.files) {
            files_.emplace(agent_, reporter_, *settings.files, events.files, events.note);
        }
    }

    ListenResult run() {
        try {
            serve();
            part();
        } catch (const Unreachable& error) {
            result_.failure = lost_contact(settings_.agent, error);
        }
        result_.failed_downloads = files_ ? files_->failures() : 0;
        return result_;
    }

private:
    void serve() try {
        if (agent_.await_registration() && log_on() && join_groups()) {
            events_.ready(agent_);
            agent_.run_until([this] { return has_enough(); });
            closed_ = true;
            agent_.run_until([this] {
                return agent_.in_flight() == 0 && reporter_.next_due() == never &&
                       (!files_ || files_->is_idle());
            });
            if (files_) {
                files_->abandon();
            }
        }
    } catch (const Unreachable&) {
        throw;
    } catch (const std::exception&) {  // a local fault is no reason to stay logged on
        part();
        throw;
    }

    bool has_enough() const {
        return events_.has_enough() || ((settings_.messages || settings_.reports) &&
                                        result_.messages >= settings_.messages.value_or(0) &&
                                        result_.reports >= settings_.reports.value_or(0));
    }

    bool log_on() {
        if (settings_.log_on) {
            on_log_on(agent_.ask(next_log_on()));
        }
        return !result_.failure;
    }

    Request next_log_on() const {
        return log_on_request(settings_.log_on->device, settings_.log_on->token(), settings_.log_on->options);
    }

    void on_log_on(const Answer& answer) {
        if (!answer.accepted()) {
            result_.failure = Failure{"log on", answer};
            return;
        }
        logged_on_ = true;
        // Halfway, as for a registration.
        renew_at_ = channel_.now() +
                    Millis{std::max(answer.expires.value_or(settings_.log_on->options.seconds), 1U)} * 500;
    }

    bool join_groups() {
        if (!settings_.affiliation) {
            return true;
        }
        const AffiliationResult& joined =
            result_.affiliated.emplace(affiliate(agent_, *settings_.affiliation));
        return joined.has_state() && joined.left_out.empty() && joined.unsettled.empty();
    }

    Verdict take(const Delivery& delivery) {
        if (events_.claims(delivery) || (files_ && !parting_ && files_->claims(delivery))) {
            return {200};
        }
        if (closed_) {
            return {480};
        }
        if (!reporter_.has_room()) {
            return {500, "Too many reports to send"};
        }
        if (delivery.offer && files_ && !files_->has_room()) {
            return {500, "Too many files to download"};
        }
        if (!delivery.is_only_reports()) {
            take_message(delivery);
        }
        for (const Report& report : delivery.reports) {
            events_.report(delivery, report);
            ++result_.reports;
        }
        return {200};
    }

    void take_message(const Delivery& delivery) {
        const Reporter::Verdict verdict = reporter_.take(delivery, channel_.now());
        if (verdict == Reporter::Verdict::fresh) {
            // A message that could not be shown must not be reported as delivered.
            may_report_ = false;
            events_.message(delivery);
            may_report_ = true;
            ++result_.messages;
            if (files_) {
                files_->take(delivery);
            }
        } else {
            events_.note(fmt::format(
                "message {} for {} {}",
                uuid_text(delivery.offer ? delivery.offer->message_id : delivery.signalling->message_id),
                printable(delivery.request_uri),
                verdict == Reporter::Verdict::repeated ? "came again" : "is left undelivered"));
        }
    }

    // As the server's next hop we get the NOTIFY of a fetch that another program on this address has made.
    Verdict pass_on(const sip::Message& message, const Arrival& arrival) {
        const auto contact = sip::parse_uri(message.request_uri);
        const std::string_view state = message.headers.first(sip::Field::subscription_state);
        if (channel_.transport() != Transport::udp || settings_.agent.registration ||
            arrival.source.address != settings_.agent.server.address || !contact || !contact->at.port ||
            !iequals(trim(state.substr(0, state.find(';'))), "terminated")) {
            return {481};
        }
        const auto target = Endpoint::parse(fmt::format("{}:{}", contact->at.host, *contact->at.port));
        const Endpoint ours = channel_.local_for(arrival.source);
        if (!target || target->address != ours.address || target->port == ours.port || target->port == 0) {
            return {481};
        }
        channel_.send(*target, arrival.message);
        return {200};
    }

    Millis run_timers() {
        const Millis files_due = files_ && !parting_ ? files_->run_timers() : never;
        const Millis now = channel_.now();
        if (!parting_ && now >= renew_at_) {
            renew_at_ = never;
            agent_.start(next_log_on(), [this](const Answer& answer) { on_log_on(answer); });
        }
        const auto can_send = [this] { return may_report_ && agent_.in_flight() < requests_in_flight; };
        while (can_send() && reporter_.next_due() <= now) {
            send_report(*reporter_.pop_due(now));
        }
        return std::min({files_due, parting_ ? never : renew_at_, can_send() ? reporter_.next_due() : never});
    }

    void send_report(Reporter::Due due) {
        const auto complain = [this, id = due.report.message_id](std::string_view why) {
            events_.note(fmt::format("cannot report on message {}: {}", uuid_text(id), trim(why)));
        };
        Origin origin = settings_.reporting->origin;
        if (origin.identity.empty()) {
            origin.identity = due.identity;
        }
        due.report.date = channel_.date();
        try {
            agent_.start(report_request(origin, due.report, due.controller_psi),
                         [complain](const Answer& answer) {
                             if (!answer.accepted()) {
                                 complain(as_text(answer));
                             }
                         });
        } catch (const std::invalid_argument& error) {
            complain(error.what());
        }
    }

    void part() {
        closed_ = parting_ = true;
        if (const auto failure = agent_.registration_failure()) {
            result_.failure = failure;
        }
        agent_.wind_down();
        const Millis last_report = channel_.now() + parting_wait;
        agent_.stop_at(last_report);
        agent_.run_until(
            [&] { return agent_.in_flight() == 0 && (!may_report_ || reporter_.next_due() >= last_report); });
        may_report_ = false;

        agent_.stop_at(channel_.now() + parting_wait);
        if (logged_on_) {  // which ends the affiliations too
            leave("log off", log_off_request(settings_.log_on->device));
        } else if (result_.affiliated && result_.affiliated->published->accepted()) {
            leave("leave the groups",
                  affiliation_request(settings_.affiliation->device, settings_.affiliation->user, {}));
        }
        if (const auto failure = agent_.deregister()) {
            result_.parting_failures.push_back(*failure);
        }
    }

    void leave(std::string_view action, const Request& request) {
        if (const Answer answer = agent_.ask(request); !answer.accepted()) {
            result_.parting_failures.push_back({action, answer});
        }
    }

    Channel& channel_;
    const ListenSettings& settings_;
    const ListenEvents& events_;
    UserAgent agent_;
    Reporter reporter_;
    std::optional<FileReceiver> files_;
    ListenResult result_;
    Millis renew_at_ = never;
    bool logged_on_ = false;
    bool may_report_ = true;
    bool closed_ = false;  // to new messages
    bool parting_ = false;
};

}  // namespace

ListenResult listen(Channel& channel, const ListenSettings& settings, const ListenEvents& events) {
    return Listener(channel, settings, events).run();
}

}  // namespace mcdatad::client
