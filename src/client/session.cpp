#include "mcdatad/client/session.hpp"

#include <fmt/core.h>

#include "mcdatad/sip/response.hpp"

// A session's start and end. What is asked within it is in session_requests.cpp.
namespace mcdatad::client {
namespace {

using By = Call::Ending::By;

std::string_view request_type_of(const Invitation& invitation) {
    const service::SubserviceTraits& traits = traits_of(invitation.service);
    return invitation.route.to_group ? traits.group_type : traits.one_to_one_type;
}

Delivery about_call(const Invitation& invitation) {
    Delivery about;
    about.request_uri = invitation.route.origin.identity;
    about.request_type = request_type_of(invitation);
    about.recipient = invitation.user;
    (invitation.route.to_group ? about.group : about.caller) = invitation.route.target;
    return about;
}

CallSettings call_settings(const UserAgent& agent, const SessionSettings& settings, Subservice service,
                           const Endpoint& next_hop) {
    const service::SubserviceTraits& traits = traits_of(service);
    return {next_hop, agent.settings().timers,
            fmt::format("Contact: <{}>;{};{}\r\n", agent.channel().contact_for("mcdata", next_hop),
                        traits.feature_tag, service::icsi_tag(traits.icsi)),
            settings.interval, settings.ring};
}

// The port of an accepted connection is no place to send requests to.
Endpoint next_hop_after(const UserAgent& agent, const Inbound& invite) {
    return agent.channel().transport() == Transport::udp
               ? sip::response_destination(*invite.request.via, {invite.arrival.source}).remote
               : agent.settings().server;
}

Request invite_head(const Invitation& invitation, const SessionSettings& settings) {
    const service::SubserviceTraits& traits = traits_of(invitation.service);
    Request request = service_request("INVITE", invitation.route.origin, traits.icsi);
    request.headers += service::accept_contact_lines(traits.feature_tag, traits.icsi) +
                       priority_line(settings, invitation.alarm);
    return request;
}

std::vector<Body> invite_bodies(const Invitation& invitation) {
    const FileRoute& route = invitation.route;
    check(route);
    codec::McdataInfo info;
    info.request_type = request_type_of(invitation);
    info.request_uri = route.to_group ? std::string_view(route.target) : std::string_view();
    info.client_id = route.client_id;
    std::vector<Body> bodies = bodies_with(info, invitation.alarm);
    if (!route.to_group) {
        bodies.push_back(recipient_list(route.target));
    }
    if (!invitation.signalling.empty()) {
        bodies.push_back({codec::media_type::signalling, invitation.signalling});
    }
    return bodies;
}

// 9.2.3.2.3 and 20.2.1
Reason media_failure(Subservice service) {
    return service == Subservice::ipconn ? Reason{1, "Media bearer or QoS lost", "FAILURE_CAUSE"}
                                         : Reason{480, "transmission failed"};
}

}  // namespace

void check(const Invitation& invitation) {
    invite_bodies(invitation);
    if (invitation.service == Subservice::sds_session) {
        require_uri("the user", invitation.user);
    }
}

OwnEnd own_end(const UserAgent& agent, const SessionSettings& settings) {
    return {agent.channel().local_for(agent.settings().server).address, settings.offers_tls, settings};
}

std::string priority_line(const SessionSettings& settings, const Alarm& alarm) {
    return !settings.priority.empty() && (alarm.emergency == true || alarm.imminent_peril == true)
               ? fmt::format("Resource-Priority: {}\r\n", settings.priority)
               : "";
}

Session::Session(UserAgent& agent, const SessionSettings& settings, SessionEvents events,
                 const Invitation& invitation, std::unique_ptr<SessionMedia> media)
    : AgentTask(agent),
      agent_(agent),
      settings_(settings),
      events_(std::move(events)),
      number_(agent.next_session_number()),
      service_(invitation.service),
      is_caller_(true),
      about_(about_call(invitation)),
      client_id_(invitation.route.client_id),
      address_(own_end(agent, settings).address),
      media_(std::move(media)),
      call_(agent.channel(), call_settings(agent, settings, service_, agent.settings().server), call_events(),
            invite_head(invitation, settings),
            {"INVITE", "", invite_bodies(invitation), std::bind_front(&Session::on_answer, this)},
            sdp_of({{media_->describe()}})) {}

Session::Session(UserAgent& agent, const SessionSettings& settings, SessionEvents events, Subservice service,
                 Delivery about, const Inbound& invite)
    : AgentTask(agent),
      agent_(agent),
      settings_(settings),
      events_(std::move(events)),
      number_(agent.next_session_number()),
      service_(service),
      is_caller_(false),
      about_(std::move(about)),
      address_(agent.channel().local_for(invite.arrival.source).address),
      call_(agent.channel(), call_settings(agent, settings, service, next_hop_after(agent, invite)),
            call_events(), invite) {}

Call::Events Session::call_events() {
    return {std::bind_front(&Session::on_progress, this), std::bind_front(&Session::serve, this)};
}

std::string Session::sdp_of(const sip::Sdp& sdp) const {
    return sip::sdp_text(sdp, address_, random_key()[0] % INT32_MAX, 1);
}

void Session::accept(std::unique_ptr<SessionMedia> media, const sip::Sdp& offer, const FarEnd& far) {
    if (!call_.is_ringing()) {
        return;
    }
    media_ = std::move(media);
    if (!start_media(far)) {
        return call_.refuse(488);
    }
    call_.accept(sdp_of(answer_to(offer, far.index, media_->describe())));
    if (events_.shows_start_and_end) {
        show({.name = "started", .alarm = about_.alarm});
    }
}

bool Session::start_media(const FarEnd& far) {
    Delivery about = about_;
    if (!is_one_way()) {
        about.session = number_;
        about.alarm = {};
        about.other_parts.clear();
        // Only its Sender ID says who has sent a message to the group.
        about.caller = about.group.empty() ? about.caller : "";
    }
    has_started_ =
        media_->start(far, {std::move(about), events_.delivered, std::bind_front(&Session::show, this)},
                      agent_.channel().now());
    return has_started_;
}

void Session::on_progress(const Answer& answer) {
    constexpr std::size_t max_warnings = 8;
    bool is_news = false;
    for (const Warning& warning : answer.warnings) {
        if (answer_.warnings.size() < max_warnings &&
            std::ranges::count(answer_.warnings, warning.code, &Warning::code) == 0) {
            answer_.warnings.push_back(warning);
            is_news = true;
        }
    }
    if (is_news) {
        show({.name = "waiting", .answer = answer});
    }
}

void Session::on_answer(const Answer& answer, const sip::Message* response) {
    const std::vector<Warning> earlier = std::exchange(answer_, answer).warnings;
    answer_.warnings.insert(answer_.warnings.begin(), earlier.begin(), earlier.end());
    if (answer.accepted() && !is_ending()) {
        Delivery content;
        sip::Sdp sdp;
        const auto far = read_in_dialog(*response, content) || sip::parse_sdp(content.sdp, sdp)
                             ? std::nullopt
                             : far_end_in(sdp, service_, false);
        if (!far || !start_media(*far)) {
            call_.hang_up({488, "unusable SDP answer"});
        }
    }
    if (events_.shows_start_and_end) {
        show({.name = has_started_ ? "started" : "not-started", .answer = answer_});
    }
}

void Session::hang_up() {
    if (!is_one_way()) {
        call_.hang_up({200, "the user has left"});
    } else if (media_ && media_->result() && media_->result()->succeeded()) {
        call_.hang_up({200, "transmission succeeded"});
    } else {
        call_.hang_up(media_failure(service_));
    }
}

void Session::drop(const std::string& why) {
    call_.drop(why);
    close();
}

// The media comes first, since what it has received may have been overtaken by the BYE.
void Session::run() {
    const Millis now = agent_.channel().now();
    if (has_started_ && !has_closed_) {
        media_->run(now);
        if (media_->result() && !std::exchange(has_concluded_, true)) {
            on_media_result(*media_->result());
        }
    }
    if (now >= leave_at_) {
        leave_at_ = never;
        hang_up();
    }
    call_.run_timers();
    if (call_.is_over()) {
        close();
    }
}

void Session::on_media_result(const TransferResult& result) {
    if (result.succeeded()) {
        // A recipient's BYE could overtake its last MSRP response, so it leaves the ending to the far end.
        leave_at_ = agent_.channel().now() + (is_caller_ ? 0 : agent_.settings().timers.f);
    } else if (!is_caller_ && result.outcome == TransferResult::Outcome::refused) {
        // With 480 the server would store it and try again.
        call_.hang_up({488, "the content is not what was offered"});
    } else {
        call_.hang_up(media_failure(service_));
    }
    events_.concluded(result);
}

void Session::close() {
    if (std::exchange(has_closed_, true) || !has_started_) {
        return;
    }
    const TransferResult result = outcome();
    if (!std::exchange(has_concluded_, true)) {
        events_.concluded(result);
    }
    if (events_.shows_start_and_end) {
        const Call::Ending& ending = *call_.ending();
        const bool has_media_failed = ending.by == By::us && media_->result() && !result.succeeded();
        show({.name = "ended",
              .cause = ending.reason.cause != 0 ? std::optional(ending.reason.cause) : std::nullopt,
              .reason = has_media_failed ? result.problem : ending.reason.text});
    }
}

TransferResult Session::outcome() const {
    using Outcome = TransferResult::Outcome;
    const std::optional<Call::Ending>& ending = call_.ending();
    const std::optional<TransferResult> result = media_ ? media_->result() : std::nullopt;
    // A connection that is lost once the far end has said why it leaves is no news.
    if (result && !(result->outcome == Outcome::unanswered && ending && ending->by == By::them)) {
        return *result;
    }
    if (!ending) {
        return TransferResult::interrupted();
    }
    const Reason& reason = ending->reason;
    const bool was_released = reason.cause == 487 || reason.cause == 403;
    const std::string problem = "the session has ended" + (reason.text.empty() ? "" : ": " + reason.text);
    if (!is_one_way() && has_started_ && (reason.cause == 0 || reason.cause == 200 || reason.cause == 487)) {
        return media_->has_unanswered_lines()
                   ? TransferResult{Outcome::unanswered, "not every line was acknowledged"}
               : was_refused_ ? TransferResult{Outcome::refused, "a line or a command was refused"}
                              : TransferResult{};
    }
    if (ending->by == By::us && reason.cause != 488) {
        return TransferResult::interrupted();
    }
    return {was_released ? Outcome::refused : Outcome::unanswered, problem};
}

Millis Session::await(Waits& waits) const {
    if (has_closed_) {
        return never;
    }
    const bool has_news = call_.is_over() || (has_started_ && media_->result() && !has_concluded_);
    return std::min(
        {has_news ? 0 : leave_at_, call_.next_timer(), has_started_ ? media_->await(waits) : never});
}

void Session::show(SessionEvent event) {
    was_refused_ = was_refused_ || (!event.request.empty() && !event.answer->accepted());
    event.session = number_;
    event.request_type = about_.request_type;
    event.user = about_.recipient;
    event.peer = event.peer.empty() ? about_.caller : event.peer;
    event.group = about_.group;
    events_.happened(event);
}

}  // namespace mcdatad::client
