#include "mcdatad/client/listener.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <system_error>

#include "mcdatad/client/output.hpp"
#include "mcdatad/client/pass_on.hpp"
#include "mcdatad/client/session_table.hpp"
#include "mcdatad/client/talk.hpp"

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
        sessions_.emplace(
            agent_, settings.sessions,
            TableEvents{events.session, [this](const Delivery& delivery) { return take(delivery); },
                        [this](const Delivery& invitation) { return admit(invitation); }, events.rejected},
            files_ ? &*files_ : nullptr, settings.talks && !settings.call);
    }

    ListenResult run() {
        try {
            serve();
            part();
        } catch (const Unreachable& error) {
            result_.failure = lost_contact(settings_.agent, error);
            end_sessions([&] { sessions_->drop_all(error.what()); });
        }
        result_.failed_downloads = files_ ? files_->failures() : 0;
        return result_;
    }

private:
    void serve() try {
        if (agent_.await_registration() && log_on() && join_groups()) {
            events_.ready(agent_);
            start_talking();
            agent_.run_until([this] { return has_enough(); });
            closed_ = true;
            agent_.run_until([this] {
                return agent_.in_flight() == 0 && reporter_.next_due() == never &&
                       (!files_ || files_->is_idle()) && !sessions_->is_busy();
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

    void start_talking() {
        if (settings_.call) {
            sessions_->call(*settings_.call);
        }
        if (settings_.talks) {
            talk_.emplace(agent_,
                          TalkEvents{[this](std::uint32_t number) { return sessions_->find(number); },
                                     [this] { return sessions_->first_conversation(); }, events_.note},
                          settings_.linger);
        }
    }

    bool has_count() const {
        return (settings_.messages || settings_.reports) &&
               result_.messages >= settings_.messages.value_or(0) &&
               result_.reports >= settings_.reports.value_or(0);
    }

    bool has_enough() const { return events_.has_enough() || sessions_->call_result() || has_count(); }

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
        // Several transfers may end in one turn. Nobody would keep what has come in a two-way session.
        if ((closed_ || has_count()) && delivery.session == 0) {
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

    // A file is shown and counted when it is offered, and a message only once it has come.
    bool admit(const Delivery& invitation) {
        if (closed_ || !reporter_.has_room() || (invitation.offer && files_ && !files_->has_room())) {
            return false;
        }
        if (invitation.offer) {
            show_once(invitation);
        }
        return true;
    }

    void take_message(const Delivery& delivery) {
        if (show_once(delivery) && files_) {
            files_->take(delivery);
        }
    }

    bool show_once(const Delivery& delivery) {
        const Reporter::Verdict verdict = reporter_.take(delivery, channel_.now());
        if (verdict == Reporter::Verdict::fresh) {
            // A message that could not be shown must not be reported as delivered.
            may_report_ = false;
            events_.message(delivery);
            may_report_ = true;
            ++result_.messages;
        } else {
            events_.note(fmt::format(
                "message {} for {} {}",
                uuid_text(delivery.offer ? delivery.offer->message_id : delivery.signalling->message_id),
                printable(delivery.request_uri),
                verdict == Reporter::Verdict::repeated ? "came again" : "is left undelivered"));
        }
        return verdict == Reporter::Verdict::fresh;
    }

    // As the server's next hop we get the NOTIFY of a fetch that another program on this address has made.
    Verdict pass_on(const sip::Message& message, const Arrival& arrival) {
        const std::string_view state = message.headers.first(sip::Field::subscription_state);
        const auto target = neighbour_for(agent_, message, arrival.source);
        if (!target || !iequals(trim(state.substr(0, state.find(';'))), "terminated")) {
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
            if (Session* session = sessions_ ? sessions_->find(due.session) : nullptr;
                session != nullptr && session->has_room()) {
                return session->report(due.report);
            }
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
        const auto has_reported = [&] {
            return agent_.in_flight() == 0 && (!may_report_ || reporter_.next_due() >= last_report);
        };
        end_sessions([&] {
            sessions_->hang_up_transfers();
            agent_.run_until([&] { return has_reported() && !sessions_->is_busy(); });
            sessions_->hang_up_all();
            if (!sessions_->is_empty()) {
                agent_.stop_at(channel_.now() + parting_wait);
                agent_.run_until([this] { return sessions_->is_empty(); });
            }
            sessions_->drop_all("gave up waiting");
        });
        agent_.run_until(has_reported);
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

    // Output that cannot be written must not keep us from logging off.
    void end_sessions(const std::function<void()>& steps) {
        result_.left_lines_out = result_.left_lines_out || (talk_ && talk_->has_failed());
        talk_.reset();
        if (!sessions_) {
            return;
        }
        try {
            steps();
        } catch (const std::system_error& error) {
            events_.note(error.what());
        }
        result_.call = sessions_->call_result();
        sessions_.reset();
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
    PassOn pass_on_{agent_};
    std::optional<SessionTable> sessions_;  // until we part
    std::optional<Talk> talk_;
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
