#include "mcdatad/service/engine.hpp"

#include <utility>

#include "mcdatad/service/emergency.hpp"
#include "mcdatad/service/fd.hpp"
#include "mcdatad/service/reports.hpp"
#include "mcdatad/service/sds.hpp"
#include "mcdatad/service/user_agent.hpp"
#include "mcdatad/sip/response.hpp"

namespace mcdatad::service {
namespace {

using classify::Class;

constexpr Millis health_check_interval = 50;

// Line ends, as in RFC 5626, or the zero bytes that some proxies send to hold a NAT open.
bool is_keepalive(std::string_view text) {
    static constexpr CharSet filler = whitespace.with({"\0", 1});
    return filler.span(text) == text.size();
}

// Steering spreads one sender's requests evenly, so each worker allows its share.
std::optional<RateLimit> sender_limit(const Settings& settings, unsigned workers) {
    if (settings.sender_rate == 0) {
        return std::nullopt;
    }
    return RateLimit(static_cast<double>(settings.sender_rate) / workers, settings.sender_burst);
}

}  // namespace

Engine::Engine(const Node& node, Post& post, sip::Wire& wire, Counters& counters, Millis now)
    : node_(node),
      post_(post),
      counters_(counters),
      now_(now),
      transactions_(node, wire, counters),
      dispatcher_(node, post, wire, transactions_, counters, now_),
      keeper_(node.settings(), post, counters),
      aggregator_(node.settings().dispositions, now),
      sender_limit_(sender_limit(node.settings(), post.workers())),
      sender_buckets_(node.directory().user_count() + node.settings().guests + 1) {}

void Engine::receive(std::string_view text, const Peer& source, Millis now) {
    if (!node_.listens_to(source.remote.address)) {
        counters_.add(Counter::drop_untrusted_source);
        return;
    }
    if (dispatcher_.fan_out().on_plain_success(text, now)) {
        counters_.add(Counter::responses_received);
        return;
    }
    if (is_keepalive(text)) {
        counters_.add(Counter::keepalives_received);
        return;
    }
    now_ = now;
    scratch_.clear();
    const Fault fault = sip::parse_message(text, message_, scratch_);
    if (!message_.is_response) {
        counters_.add(Counter::requests_received);
        on_request(fault, text, source);
    } else if (fault) {
        counters_.add(Counter::drop_response_malformed);
    } else {
        counters_.add(Counter::responses_received);
        if (!dispatcher_.fan_out().on_response(message_, now)) {
            post_.send(post_.control(), {MailKind::sip_in, source, text});
        }
    }
}

bool Engine::on_mail(const Mail& mail, Millis now) {
    now_ = now;
    switch (mail.kind) {
    case MailKind::sip_in:
        receive(mail.bytes, mail.peer, now);
        return true;
    case MailKind::errand_done:
        transactions_.on_errand_done(mail.bytes, now);
        return true;
    case MailKind::correlation: {
        std::string_view bytes = mail.bytes;
        keeper_.keep(unpack<Correlation>(bytes), {}, now);
        return true;
    }
    case MailKind::consulted:
        on_consulted(mail.bytes, mail.peer);
        return true;
    case MailKind::queued_request:
        replay(mail.bytes);
        return true;
    case MailKind::stream_lost:
    case MailKind::stream_refused:
        dispatcher_.fan_out().on_stream_failure(mail.peer, mail.kind == MailKind::stream_refused, now);
        if (post_.self() == 0) {
            post_.send(post_.control(), mail);
        }
        return true;
    default:
        return false;
    }
}

void Engine::on_request(Fault fault, std::string_view text, const Peer& source) {
    fault.note(sip::read_request(message_, request_));
    if (!request_.via) {
        counters_.add(Counter::drop_request_unanswerable);
        return;
    }
    if (message_.method == "ACK") {
        if (fault || !pass_to(post_.control(), text, source)) {
            counters_.add(fault ? Counter::drop_stray_ack : Counter::drop_mailbox_full);
        }
        return;
    }
    key_ = transactions_.table().key_of(message_, request_, scratch_);
    const std::size_t start = scratch_.size();
    sip::write_echoed_headers(scratch_, message_, request_, source.remote, key_.request[1]);
    return_path_ = {sip::response_destination(*request_.via, source), scratch_.view(start)};

    Responder& responder = transactions_.responder();
    if (fault) {
        refuse_malformed(fault);
    } else if (const auto answer = inspect(message_, request_, !draining_, scratch_)) {
        counters_.add(Counter::requests_refused, answer->status >= 300 ? 1 : 0);
        responder.send(return_path_, answer->status, sip::reason_phrase(answer->status), answer->lines);
    } else if (message_.method == "MESSAGE") {
        on_message(text, source);
    } else {
        pass_to_control(text, source, message_.method == "INVITE" && is_urgent_invite(source));
    }
}

// One within a dialog names no user, and may only follow one that did.
bool Engine::is_urgent_invite(const Peer& source) {
    if (!mentions_emergency(message_)) {
        return false;
    }
    const auto role = node_.role_for(message_.request_uri, source.remote.address);
    return !request_.to->tag.empty() ||
           (role &&
            !content_reader_.read(message_, *role, node_.believes(*role, source.remote.address), content_) &&
            deserves_urgency(node_, content_, *role));
}

// An urgent request may use the room that all other mail leaves.
void Engine::pass_to_control(std::string_view text, const Peer& source, bool is_urgent) {
    if (is_urgent && post_.has_room(post_.control(), text.size() + limits::mailbox_bytes / 16) &&
        post_.send(post_.control(), {MailKind::urgent_in, source, text})) {
        counters_.add(Counter::requests_urgent);
    } else if (!pass_to(post_.control(), text, source)) {
        transactions_.responder().send(return_path_, overloaded(Counter::requests_overloaded));
    }
}

// Requests leave half of the mailbox to mail that cannot be refused.
bool Engine::pass_to(unsigned core, std::string_view text, const Peer& source) {
    return post_.has_room(core, text.size() + limits::mailbox_bytes / 2) &&
           post_.send(core, {MailKind::sip_in, source, text});
}

void Engine::on_message(std::string_view text, const Peer& source) {
    // Step 1 of every procedure. A request for a file can wait out congestion.
    bool has_room = !draining_ && transactions_.has_room() &&
                    (!dispatcher_.fan_out().congested() ||
                     message_.headers.first(sip::Field::p_asserted_service).ends_with(".fd"));
    // Reading changes nothing, and comes first so that the tables are fetched into cache meanwhile.
    const Reading reading = has_room || mentions_emergency(message_) ? read(source) : Reading{};
    if (reading.kind == Class::emergency_notice) {
        pass_to_control(text, source, deserves_urgency(node_, content_, reading.role));
        return;
    }
    if (transactions_.answer_repeat(key_, return_path_)) {
        return;
    }
    if (reading.fault) {
        refuse_malformed(reading.fault);
        return;
    }
    if (reading.kind && content_.is_report && content_.ids.owner(post_.workers()) != post_.self()) {
        if (pass_to(content_.ids.owner(post_.workers()), text, source)) {
            counters_.add(Counter::messages_steered);
            return;
        }
        has_room = false;
    }
    if (const auto outcome =
            has_room ? serve(reading, text, source) : overloaded(Counter::requests_overloaded)) {
        transactions_.answer(key_, return_path_, *outcome, now_);
    }
}

Engine::Reading Engine::read(const Peer& source) {
    const auto role = node_.role_for(message_.request_uri, source.remote.address);
    if (!role) {
        return {};
    }
    const bool believed = node_.believes(*role, source.remote.address);
    if (const Fault fault = content_reader_.read(message_, *role, believed, content_)) {
        return {.fault = fault};
    }

    const bool has_list = content_.resource_lists.entries > 0;
    const directory::Directory::Lookahead lookahead(
        node_.directory(), content_.asserted_identities.empty() ? "" : content_.asserted_identities[0],
        has_list ? content_.resource_lists.first_uri : content_.info.request_uri,
        !has_list && role != Role::terminating);
    transactions_.table().prefetch_chain(key_);

    const auto kind = classifier_.classify(
        {*role, message_.headers, content_.info.request_type, content_.signalling_type(),
         content_.signalling_part == nullptr &&
             (Indications::of(content_.info).any() || !content_.info.alert_ind_rcvd.empty())});

    lookahead.advance();
    transactions_.table().prefetch_entry(key_);
    if (kind == Class::emergency_notice) {
        return {{}, *role, kind};
    }
    if (kind == Class::sds_notification || kind == Class::fd_notification) {
        return {content_reader_.read_report(*role, content_), *role, kind};
    }
    const bool is_sds =
        kind == Class::sds_originating || kind == Class::sds_controlling || kind == Class::sds_terminating;
    return {is_sds ? content_reader_.read_sds(content_)
            : kind ? content_reader_.read_fd(content_)
                   : Fault{},
            *role, kind};
}

Answer Engine::run_procedure(const Reading& reading, Plan& plan) {
    if (!reading.kind) {
        return forbidden();
    }
    switch (*reading.kind) {
    case Class::sds_originating:
        return originate_sds(node_, content_, plan);
    case Class::sds_controlling:
        return control_sds(node_, content_, plan);
    case Class::sds_terminating:
        return terminate_sds(node_, content_, plan);
    case Class::fd_originating:
        return originate_fd(node_, content_, plan);
    case Class::fd_controlling:
        return control_fd(node_, content_, plan);
    case Class::fd_terminating:
    case Class::discovery_response:
        return terminate_fd(node_, content_, plan);
    case Class::discovery_request_participating:
        return originate_discovery(node_, content_, plan);
    case Class::discovery_request_controlling:
        return control_discovery(node_, content_, plan);
    case Class::emergency_notice:  // the control core's
        break;
    case Class::sds_notification:
    case Class::fd_notification:
        if (reading.role == Role::terminating) {
            return terminate_report(node_, content_, plan);
        }
        // The original's record was posted before any copy was sent, so it is here by now.
        keeper_.catch_up(now_);
        return (reading.role == Role::originating ? originate_report : control_report)(node_, {keeper_, now_},
                                                                                       content_, plan);
    }
    return forbidden();
}

std::optional<sip::Outcome> Engine::serve(const Reading& reading, std::string_view text, const Peer& source) {
    Plan plan;
    const Answer answer = run_procedure(reading, plan);
    // The recipient has the message, whatever becomes of the report.
    if (plan.release && !ask_to_release(plan)) {
        return overloaded(Counter::requests_overloaded);
    }
    if (plan.consult && !has_consulted_) {
        if (!admits(plan.sender)) {
            return overloaded(Counter::requests_rate_limited);
        }
        return consult(text, source) ? std::nullopt : std::optional(overloaded(Counter::requests_overloaded));
    }
    if (answer != accepted) {
        return refused(answer);
    }
    if (return_path_.echoed.size() > sip::Template::max_size) {
        return refused({513});
    }
    if (plan.hold) {
        return ask_to_hold(plan);
    }
    if (plan.gather && aggregator_.takes(*plan.gather->message, content_)) {
        return gather(plan);
    }
    return carry_out(plan, reading.role);
}

sip::Outcome Engine::carry_out(Plan& plan, Role entry) {
    if (plan.sender != nullptr) {
        __builtin_prefetch(&bucket_of(*plan.sender));
    }
    const Dispatcher::Room room = dispatcher_.prepare(content_, entry, plan, ticket());
    if (room == Dispatcher::Room::too_large) {
        return refused({513});
    }
    // Only a terminating function delivers again, and its dispatch is always the first.
    const bool terminates = !plan.dispatches.empty() && plan.dispatches[0].sender == Role::terminating;
    const sip::Template original = terminates ? dispatcher_.prepared() : sip::Template{};
    const bool distributes = plan.errand && plan.errand->facts.kind == FileErrand::Kind::distributed;
    if (room == Dispatcher::Room::not_now && distributes && !replaying_ && !plan.file->takes_no_more) {
        return ask_to_queue(plan);
    }
    if (room == Dispatcher::Room::not_now ||
        (plan.keep && !keeper_.has_room(content_.ids, original.text.size())) ||
        (distributes && (node_.distributions_full() || (plan.file->takes_no_more && !replaying_))) ||
        (plan.errand && !prepare_file_errand(plan))) {
        return replaying_ ? Responder::overloaded(0)
                          : overloaded(Counter::requests_overloaded, dispatcher_.rest_left(plan));
    }
    if (!admits(plan.sender)) {
        return overloaded(Counter::requests_rate_limited);
    }

    if (plan.keep) {
        keeper_.keep(*plan.keep, original, now_);
    }
    if (plan.errand) {
        dispatcher_.errands().send_prepared();
    }
    dispatcher_.send(content_, entry, plan);
    counters_.add(Counter::reports_forwarded, content_.is_report && plan.success == accepted ? 1 : 0);
    if (plan.relay || (plan.errand && !plan.errand->ticket.empty())) {
        counters_.add(Counter::requests_relayed, plan.relay ? 1 : 0);
        return {};
    }
    counters_.add(Counter::requests_accepted, replaying_ ? 0 : 1);
    return Responder::outcome_of(plan.success);
}

sip::Outcome Engine::gather(const Plan& plan) {
    if (!admits(plan.sender)) {
        return overloaded(Counter::requests_rate_limited);
    }
    if (plan.errand && !dispatcher_.errands().send(*plan.errand)) {
        return overloaded(Counter::requests_overloaded);
    }
    aggregator_.add(*plan.gather->message, content_, plan.gather->reporter, now_);
    counters_.add(Counter::reports_aggregated);
    counters_.add(Counter::requests_accepted);
    return Responder::outcome_of(accepted);
}

bool Engine::send_aggregate(Content& aggregate) {
    Plan plan;
    forward_report(node_, aggregate, plan);
    if (dispatcher_.prepare(aggregate, Role::controlling, plan, {}) == Dispatcher::Room::enough) {
        dispatcher_.send(aggregate, Role::controlling, plan);
        counters_.add(Counter::aggregates_sent);
        return true;
    }
    if (abandoning_ && dispatcher_.errands().has_room()) {
        dispatcher_.report_loss(aggregate, {});
        return true;
    }
    return false;
}

// The control core is asked even without the original, since it has its own from an earlier report.
sip::Outcome Engine::ask_to_hold(const Plan& plan) {
    if (!admits(plan.sender)) {
        return overloaded(Counter::requests_rate_limited);
    }
    const auto original =
        plan.hold->original != nullptr ? keeper_.original_of(*plan.hold->original) : std::nullopt;
    counters_.add(Counter::originals_evicted, plan.hold->original != nullptr && !original ? 1 : 0);

    // Counted in at once, so that a report which follows closely is not taken for one that concerns no held
    // copy.
    node_.held().add(content_.ids, plan.sender->key);
    if (!dispatcher_.errands().send(
            {.facts = {.kind = Errand::Kind::undelivered, .ids = content_.ids},
             .recipient = plan.sender->id,
             .uri = plan.hold->identity,
             .sender = content_.resource_lists.first_uri,
             .original = original.value_or(sip::Template{}),
             .ticket = ticket_for_errand(Responder::outcome_of({200}),
                                         Responder::overloaded(retry_after(key_)))})) {
        node_.held().remove(content_.ids, plan.sender->key);
        return overloaded(Counter::requests_overloaded);
    }
    return {};
}

bool Engine::ask_to_release(const Plan& plan) {
    return dispatcher_.errands().send({.facts = {.kind = Errand::Kind::release, .ids = content_.ids},
                                       .recipient = plan.sender->id,
                                       .sender = content_.resource_lists.first_uri});
}

bool Engine::admits(const directory::User* sender) {
    return !sender_limit_ || sender == nullptr || sender_limit_->admit(bucket_of(*sender), now_);
}

// More guests than the limit can be left from before a restart, and share the last bucket.
RateLimit::Bucket& Engine::bucket_of(const directory::User& sender) {
    return sender_buckets_[std::min<std::size_t>(sender.index, sender_buckets_.size() - 1)];
}

sip::Outcome Engine::refused(Answer answer) {
    counters_.add(Counter::requests_refused);
    return Responder::outcome_of(answer);
}

sip::Outcome Engine::overloaded(Counter cause, Millis wait) {
    counters_.add(cause);
    return Responder::overloaded(retry_after(key_, wait));
}

// RFC 3261 21.4.1: the reason phrase names the problem. A repeat has the same fault, so nothing is
// remembered.
void Engine::refuse_malformed(Fault fault) {
    counters_.add(Counter::requests_malformed);
    transactions_.responder().send(return_path_, 400, fault.reason());
}

bool Engine::poll(Millis now) {
    now_ = now;
    transactions_.expire(now);
    if (replay_result_ && dispatcher_.errands().send(FileErrand{*replay_result_})) {
        replay_result_.reset();
    }
    bool busy = keeper_.catch_up(now);
    busy = aggregator_.poll(now, [this](Content& aggregate) { return send_aggregate(aggregate); }) || busy;
    busy = dispatcher_.fan_out().poll(now) || busy;
    if (now >= next_health_check_) {
        share_hop_health();
    }
    publish_levels();
    return busy;
}

// The control core sends no probes of its own.
void Engine::share_hop_health() {
    next_health_check_ = now_ + health_check_interval;
    const sip::HopHealth health = dispatcher_.fan_out().hop_health();
    if (post_.self() == 0 && health != shared_health_) {
        scratch_.clear();
        if (post_.send(post_.control(), {MailKind::hop_health, {}, pack(scratch_, health).view()})) {
            shared_health_ = health;
        }
    }
}

void Engine::begin_drain() {
    if (!std::exchange(draining_, true)) {
        aggregator_.hurry(now_);
    }
}

bool Engine::idle() const {
    return dispatcher_.fan_out().messages_in_flight() == 0 && aggregator_.idle() && transactions_.idle() &&
           !replay_result_;
}

void Engine::abandon() {
    abandoning_ = true;
    dispatcher_.fan_out().abandon(now_);
    publish_levels();
}

void Engine::publish_levels() {
    counters_.set(Counter::messages_in_flight, dispatcher_.fan_out().messages_in_flight());
    counters_.set(Counter::copies_in_flight, dispatcher_.fan_out().copies_in_flight());
    counters_.set(Counter::requests_remembered, transactions_.table().size());
}

}  // namespace mcdatad::service
