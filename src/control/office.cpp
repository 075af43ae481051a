#include "mcdatad/control/office.hpp"

#include "mcdatad/service/user_agent.hpp"

namespace mcdatad::control {
namespace {

using service::Role;

constexpr unsigned requests_per_poll = 16;
constexpr Millis reclaim_interval = 10;
constexpr Millis longest_farewell = 1000;

}  // namespace

Office::Office(const Surroundings& surroundings, Instant now)
    : exchange_(surroundings.exchange),
      requests_(surroundings.node.settings().sip, surroundings.wire, surroundings.counters, now.steady),
      context_{surroundings.settings,
               surroundings.node,
               surroundings.directory,
               surroundings.store,
               requests_,
               surroundings.counters,
               surroundings.warn,
               now},
      answers_(context_, surroundings.wire),
      registry_(context_, [this](const UserRecord& record) { on_user(record); }),
      subscriptions_(context_, registry_),
      uplinks_(context_, registry_),
      redelivery_(context_, registry_,
                  [this](const std::string& digest) { files_.on_notice_delivered(digest); }),
      authorisation_(context_, registry_, surroundings.verifier,
                     [this](const std::string& user_key, const std::string& public_key, bool is_new) {
                         redelivery_.on_authorised(user_key, public_key, is_new);
                         sessions_.parcels().on_authorised(user_key);
                     }),
      affiliations_(context_, registry_, subscriptions_),
      attic_(context_),
      files_(context_, redelivery_, exchange_, surroundings.vault),
      journal_(context_),
      invites_(context_, answers_),
      alarms_(context_, journal_, redelivery_),
      alerts_(context_, registry_, journal_, redelivery_, alarms_),
      sessions_(context_,
                {journal_, alarms_, invites_, redelivery_.log(), surroundings.msrp, surroundings.relay,
                 [this](const service::Correlation& record) { correlate(record); }}),
      replies_(exchange_.workers()) {
    context_.store.follow(*this);
    redelivery_.shelf().sweep();
    files_.reconcile();
    sessions_.parcels().reconcile();
    context_.directory.publish();
    alarms_.reconcile();
}

// Users change only through the feed. The other parts write what they already have.
void Office::on_change(const store::Change& change, bool own) {
    if (change.table == store::Table::users) {
        registry_.on_change(change, own);
    } else if (own) {
        return;
    } else if (change.table == store::Table::subscriptions) {
        subscriptions_.on_change(change);
    } else if (change.table == store::Table::correlations) {
        attic_.on_change(change);
    } else if (change.table == store::Table::originals || change.table == store::Table::held) {
        redelivery_.on_change(change);
    } else if (change.table == store::Table::emergencies) {
        alarms_.on_change(change);
    } else if (change.table == store::Table::parcels || change.table == store::Table::claims) {
        sessions_.parcels().on_change(change);
    } else {
        files_.on_change(change);
    }
}

void Office::on_user(const UserRecord& record) {
    subscriptions_.on_user(record.id.key);
    uplinks_.on_user(record);
    redelivery_.on_user(record.id.key);
    alarms_.on_user(record.id.key);
    sessions_.on_user(record.id.key);
}

bool Office::on_mail(const Mail& mail, unsigned worker, Instant now) {
    context_.now = now;
    std::string_view bytes = mail.bytes;
    switch (mail.kind) {
    case MailKind::sip_in:
    case MailKind::urgent_in:
        on_sip(bytes, mail.peer, mail.kind == MailKind::urgent_in);
        return true;
    case MailKind::errand: {
        const service::Errand errand = service::Errand::read(bytes);
        redelivery_.on_errand(errand, conclusion_for(errand.ticket, worker));
        return true;
    }
    case MailKind::file_errand:
        on_file_errand(mail, worker);
        return true;
    case MailKind::hop_health:
        requests_.set_health(unpack<sip::HopHealth>(bytes));
        return true;
    case MailKind::stream_lost:
    case MailKind::stream_refused:
        requests_.on_stream_failure(mail.peer, mail.kind == MailKind::stream_refused, now.steady);
        return true;
    default:
        return false;
    }
}

// A worker has checked the source and the syntax.
void Office::on_sip(std::string_view text, const Peer& source, bool is_urgent) {
    const std::string_view start = trim_front(text).substr(0, 4);
    if (iequals(start, "SIP/")) {
        scratch_.clear();
        if (!sip::parse_message(text, message_, scratch_) &&
            !requests_.on_response(message_, context_.now.steady)) {
            sessions_.dialogs().on_late_success(message_, source);
        }
    } else if (is_urgent && urgent_.size() < max_urgent_requests) {
        urgent_.push_back({std::string(text), source});
    } else if (start != "ACK " && waiting_.size() < max_waiting_requests &&
               waiting_bytes_ < max_waiting_bytes) {
        waiting_bytes_ += text.size();
        waiting_.push_back({std::string(text), source});
    } else {
        on_request(text, source, false, false);
    }
}

// True if there was a request. Urgent ones cannot take every turn.
bool Office::serve_waiting() {
    const bool any = !urgent_.empty() || !waiting_.empty();
    for (unsigned count = 0; count < requests_per_poll && !urgent_.empty(); ++count) {
        on_request(urgent_.front().text, urgent_.front().source, serving_, true);
        urgent_.pop_front();
    }
    for (unsigned count = 0; count < requests_per_poll && !waiting_.empty(); ++count) {
        on_request(waiting_.front().text, waiting_.front().source, serving_, false);
        waiting_bytes_ -= waiting_.front().text.size();
        waiting_.pop_front();
    }
    return any;
}

void Office::on_request(std::string_view text, const Peer& source, bool may_serve, bool is_urgent) {
    scratch_.clear();
    if (sip::parse_message(text, message_, scratch_) || sip::read_request(message_, request_)) {
        context_.counters.add(Counter::drop_request_unanswerable);
        return;
    }
    if (message_.method == "ACK") {
        return invites_.on_ack(request_);
    }
    const bool is_invite = message_.method == "INVITE";
    Answers::Ticket ticket = answers_.ticket_for(message_, request_, source);
    if (answers_.answer_repeat(ticket)) {
        return is_invite ? invites_.repeat_progress(ticket, request_) : void();
    }
    if (!may_serve || !answers_.has_room(is_urgent)) {
        return answers_.refuse(std::move(ticket));
    }
    if (message_.method == "CANCEL") {
        return invites_.on_cancel(std::move(ticket), request_);
    }
    const std::string tag = ticket.tag();
    if (Respond respond =
            is_invite ? invites_.begin(std::move(ticket), request_) : answers_.begin(std::move(ticket))) {
        serve(text, source, tag, std::move(respond));
    }
}

void Office::serve(std::string_view text, const Peer& source, std::string_view tag, Respond respond) {
    const service::Node& node = context_.node;
    const bool is_trusted = node.is_trusted(source.remote.address);
    const bool is_call = message_.method == "MESSAGE" || service::is_for_sessions(message_.method);
    const auto role = is_call ? node.role_for(message_.request_uri, source.remote.address)
                              : node.role_at(message_.request_uri);
    Fault fault = content_reader_.read(
        message_, role.value_or(Role::originating),
        is_call && role ? node.believes(*role, source.remote.address) : is_trusted, content_);
    const auto expires = parse_expires(message_.headers.first(sip::Field::expires));
    fault.note(message_.headers.has(sip::Field::expires) && !expires ? "Malformed Expires" : Fault{});
    fault.note(content_.repeats_other_part ? "Repeated MCData body" : Fault{});
    if (fault) {
        return respond(malformed(fault));
    }
    const Incoming incoming{message_, request_, content_, source, content_reader_.access_token(content_),
                            tag,      expires};
    if (is_call) {
        serve_call(role, incoming, text, std::move(respond));
    } else if (message_.method != "REGISTER") {
        serve_event(incoming, std::move(respond));
    } else if (is_trusted) {
        authorisation_.on_register(incoming, std::move(respond));
    } else {
        respond({forbidden()});
    }
}

// A MESSAGE comes here only if it is about an emergency.
void Office::serve_call(std::optional<Role> role, const Incoming& incoming, std::string_view text,
                        Respond respond) {
    const bool is_message = message_.method == "MESSAGE";
    if (!is_message && (message_.method != "INVITE" || !request_.to.value().tag.empty())) {
        sessions_.dialogs().on_request(incoming, std::move(respond));
    } else if (!role) {
        respond({forbidden()});
    } else if (is_message) {
        alerts_.on_message(*role, content_, std::move(respond));
    } else if (const Fault fault = content_reader_.read_invite(content_)) {
        respond(malformed(fault));
    } else {
        sessions_.on_invite(*role, incoming, content_, text, std::move(respond));
    }
}

// At once, so that it is there before any report can be.
void Office::correlate(const service::Correlation& record) {
    const unsigned owner = record.ids.owner(exchange_.workers());
    const bool posted =
        exchange_.box(exchange_.control(), owner).post({MailKind::correlation, {}, bytes_of(record)});
    context_.counters.add(Counter::drop_mailbox_full, posted ? 0 : 1);
}

void Office::serve_event(const Incoming& incoming, Respond respond) {
    std::string_view event = incoming.header(sip::Field::event);
    event = trim(event.substr(0, event.find(';')));
    const bool is_publish = message_.method == "PUBLISH";
    const auto role = context_.node.role_at(message_.request_uri);
    const bool is_settings = event == "poc-settings" && is_publish && role != Role::controlling;
    if (event != "presence" && !is_settings) {
        return respond({{489}, "Allow-Events: poc-settings, presence\r\n"});
    }
    if (message_.method == "NOTIFY") {
        return respond(uplinks_.on_notify(incoming));
    }
    if (!request_.to.value().tag.empty()) {
        return respond(subscriptions_.renew(incoming));
    }

    const IpAddress& source = incoming.source.remote.address;
    if (role == Role::controlling && context_.node.is_peer(source)) {
        return is_publish ? affiliations_.on_peer_publish(incoming, std::move(respond))
                          : respond(affiliations_.on_peer_subscribe(incoming));
    }
    if (role != Role::originating || !context_.node.is_trusted(source)) {
        return respond({forbidden()});
    }
    if (is_settings) {
        return authorisation_.on_publish(incoming, std::move(respond));
    }
    return is_publish ? affiliations_.on_client_publish(incoming, std::move(respond))
                      : respond(affiliations_.on_client_subscribe(incoming));
}

void Office::on_file_errand(const Mail& mail, unsigned worker) {
    const service::FileErrand errand = service::FileErrand::read(mail.bytes);
    files_.on_errand(errand, conclusion_for(errand.ticket, worker),
                     [this, worker, peer = mail.peer](MailKind kind, std::string bytes) {
                         replies_[worker].push_back({kind, peer, std::move(bytes)});
                     });
}

// Empty if there is no ticket.
Redelivery::Conclude Office::conclusion_for(std::string_view ticket, unsigned worker) {
    if (ticket.empty()) {
        return {};
    }
    return [this, worker, kept = std::string(ticket)](service::Errand::Verdict verdict) {
        replies_[worker].push_back({MailKind::errand_done, {}, bytes_of(verdict) + kept});
    };
}

void Office::post_replies() {
    for (unsigned worker = 0; worker < replies_.size(); ++worker) {
        Mailbox& box = exchange_.box(exchange_.control(), worker);
        for (auto& queue = replies_[worker];
             !queue.empty() && box.post({queue.front().kind, queue.front().peer, queue.front().bytes});) {
            queue.pop_front();
        }
    }
}

bool Office::poll(Instant now) {
    context_.now = now;
    bool busy = serve_waiting();
    busy = context_.store.poll() || busy;
    busy = registry_.poll() || busy;
    busy = files_.poll(serving_) || busy;
    busy = invites_.poll() || busy;
    busy = sessions_.poll() || busy;
    // Workers see a change before its 200 is sent, and the 200 leaves before the NOTIFY.
    context_.directory.publish();
    answers_.flush();
    post_replies();

    if (serving_) {
        busy = subscriptions_.poll() || busy;
        busy = uplinks_.poll() || busy;
        busy = redelivery_.poll() || busy;
    }
    if (serving_ || now.steady < farewells_until_) {
        busy = requests_.poll(now.steady) || busy;
    }
    // Notices first, so that they are on disk when the change that caused them is.
    busy = redelivery_.shelf().poll() || busy;
    busy = files_.journal().poll() || busy;
    busy = journal_.poll() || busy;
    if (now.steady >= next_reclaim_) {
        next_reclaim_ = now.steady + reclaim_interval;
        context_.directory.reclaim();
    }
    return busy;
}

void Office::stop_serving() {
    serving_ = false;
    farewells_until_ = sessions_.has_legs() ? context_.now.steady + longest_farewell : 0;
    sessions_.stop();
    journal_.hurry();
    redelivery_.shelf().hurry();
    files_.journal().hurry();
}

void Office::close() {
    files_.close();
    sessions_.parcels().close();
    redelivery_.close();
}

bool Office::idle() const {
    const bool takes_leave =
        context_.now.steady < farewells_until_ && (sessions_.has_legs() || requests_.has_unsent());
    return !takes_leave && sessions_.idle() && journal_.idle() && urgent_.empty() && waiting_.empty() &&
           answers_.idle() && context_.store.idle() && redelivery_.shelf().idle() && attic_.idle() &&
           files_.idle();
}

}  // namespace mcdatad::control
