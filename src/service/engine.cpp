#include "mcdatad/service/engine.hpp"

#include "mcdatad/service/sds.hpp"
#include "mcdatad/service/user_agent.hpp"
#include "mcdatad/sip/response.hpp"

namespace mcdatad::service {
namespace {

constexpr std::uint32_t remembered_load_refusals = 1U << 17U;

using Procedure = Answer (*)(const Node&, Content&, Plan&);

Procedure procedure_for(classify::Class kind) {
    switch (kind) {
    case classify::Class::sds_originating:
        return originate_sds;
    case classify::Class::sds_controlling:
        return control_sds;
    case classify::Class::sds_terminating:
        return terminate_sds;
    default:
        return nullptr;
    }
}

// Line ends, as in RFC 5626, or the zero bytes that some proxies send to hold a NAT open.
bool is_keepalive(std::string_view text) {
    static constexpr CharSet filler = whitespace.with({"\0", 1});
    return filler.span(text) == text.size();
}

// Steering spreads one sender's requests evenly, so each worker allows its share.
std::optional<RateLimit> sender_limit(const Settings& settings, sip::Seat seat) {
    if (settings.sender_rate == 0) {
        return std::nullopt;
    }
    return RateLimit(static_cast<double>(settings.sender_rate) / seat.workers, settings.sender_burst);
}

template <typename T>
T take_bytes(std::string_view& bytes) {
    T value;
    take(bytes, sizeof value).copy(reinterpret_cast<char*>(&value), sizeof value);
    return value;
}

}  // namespace

Engine::Engine(const Node& node, sip::Seat seat, sip::Wire& wire, Log& log, Counters& counters, Millis now)
    : node_(node),
      log_(log),
      counters_(counters),
      now_(now),
      transactions_(node.settings().sip.capacity.remembered_requests, node.settings().sip.timers.j()),
      load_refusals_(std::min(remembered_load_refusals, node.settings().sip.capacity.remembered_requests),
                     node.settings().sip.timers.j()),
      fan_out_(node.settings().sip, seat, wire, *this, counters, now),
      composer_(node),
      responder_(node, wire, counters),
      sender_limit_(sender_limit(node.settings(), seat)),
      sender_buckets_(node.directory().users().size() + 1) {}

void Engine::receive(std::string_view text, const Peer& source, Millis now) {
    if (!node_.listens_to(source.remote.address)) {
        counters_.add(Counter::drop_untrusted_source);
        return;
    }
    if (fan_out_.on_plain_success(text, now)) {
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
        on_request(fault, source);
    } else if (fault) {
        counters_.add(Counter::drop_response_malformed);
    } else {
        counters_.add(Counter::responses_received);
        fan_out_.on_response(message_, now);
    }
}

void Engine::on_request(Fault fault, const Peer& source) {
    fault.note(sip::read_request(message_, request_));
    if (message_.method == "ACK" || !request_.via) {
        counters_.add(request_.via ? Counter::drop_stray_ack : Counter::drop_request_unanswerable);
        return;
    }
    key_ = transactions_.key_of(message_, request_, scratch_);
    const std::size_t start = scratch_.size();
    sip::write_echoed_headers(scratch_, message_, request_, source.remote, key_.request[1]);
    return_path_ = {sip::response_destination(*request_.via, source), scratch_.view(start)};

    if (fault) {
        refuse_malformed(fault);
    } else if (const auto answer = inspect(message_, request_, !draining_, scratch_)) {
        counters_.add(Counter::requests_refused, answer->status >= 300 ? 1 : 0);
        responder_.send(return_path_, answer->status, sip::reason_phrase(answer->status), answer->lines);
    } else {
        on_message(source);
    }
}

void Engine::on_message(const Peer& source) {
    // Step 1 of every procedure. A relay needs one entry now and one for its final outcome.
    const bool has_room = !draining_ && transactions_.room() >= relays_ + 2 && !fan_out_.congested();
    // Reading changes nothing, and comes first so that the tables are fetched into cache meanwhile.
    const Reading reading = has_room ? read(source) : Reading{};

    auto earlier = transactions_.find(key_);
    if (!earlier && load_refusals_.size() > 0) {
        earlier = load_refusals_.find(key_);
    }
    if (earlier) {
        counters_.add(Counter::requests_repeated);
        if (earlier->merged) {
            responder_.send(return_path_, Responder::outcome_of({482}));
        } else if (earlier->outcome.status != sip::Outcome::pending) {
            responder_.send(return_path_, earlier->outcome);
        }
        return;
    }
    if (reading.fault) {
        refuse_malformed(reading.fault);
        return;
    }
    const sip::Outcome outcome = has_room ? serve(reading) : overloaded(Counter::requests_overloaded);
    remember(outcome);
    if (outcome.status != sip::Outcome::pending) {
        responder_.send(return_path_, outcome);
    }
}

void Engine::remember(sip::Outcome outcome) {
    sip::ServerTransactions& table = outcome.status == 500 ? load_refusals_ : transactions_;
    if (outcome.status == 500 && table.room() == 0) {
        load_refusals_.forget_oldest();
    }
    table.remember(key_, outcome, now_);
}

Engine::Reading Engine::read(const Peer& source) {
    // The controlling and terminating functions believe the body about who is calling.
    const auto role = node_.role_at(message_.request_uri);
    if (!role || (role != Role::originating && !node_.is_peer(source.remote.address))) {
        return {};
    }
    const bool believed = role != Role::originating || node_.is_trusted(source.remote.address);
    if (const Fault fault = content_reader_.read(message_, *role, believed, content_)) {
        return {.fault = fault};
    }

    const bool has_list = content_.resource_lists.entries > 0;
    const directory::Directory::Lookahead lookahead(
        node_.directory(), content_.asserted_identities.empty() ? "" : content_.asserted_identities[0],
        has_list ? content_.resource_lists.first_uri : content_.info.request_uri,
        !has_list && role != Role::terminating);
    transactions_.prefetch_chain(key_);

    const auto signalling = content_.signalling_part != nullptr
                                ? codec::type_of(content_.signalling_part->content)
                                : std::nullopt;
    const auto kind = classifier_.classify({*role, message_.headers, content_.info.request_type, signalling});

    __builtin_prefetch(&sender_buckets_[lookahead.advance()]);
    transactions_.prefetch_entry(key_);
    const bool served = kind && procedure_for(*kind) != nullptr;
    return {served ? content_reader_.read_sds(content_) : Fault{}, *role, kind};
}

sip::Outcome Engine::serve(const Reading& reading) {
    Plan plan;
    Answer answer = forbidden();
    if (reading.kind) {
        const Procedure procedure = procedure_for(*reading.kind);
        answer = procedure != nullptr ? procedure(node_, content_, plan) : Answer{501};
    }
    if (answer == accepted) {
        return carry_out(plan, reading.role);
    }
    counters_.add(Counter::requests_refused);
    return Responder::outcome_of(answer);
}

sip::Outcome Engine::carry_out(const Plan& plan, Role entry) {
    const Note head{content_.signalling.message_id, key_, return_path_.to};
    const std::size_t start = scratch_.size();
    scratch_ << std::string_view(reinterpret_cast<const char*>(&head), sizeof head);
    if (plan.relay) {
        scratch_ << return_path_.echoed;
    } else if (!plan.dispatches.empty() && !plan.dispatches[0].labelled) {
        // The target is a remote function, so only this can tell the log whom the message was for.
        scratch_ << content_.info.request_uri;
    }
    const std::string_view note = scratch_.view(start);

    // Every dispatch is sent or none is, so the first one's size stands for all, with room to differ.
    auto message =
        plan.dispatches.empty() ? sip::Template{} : composer_.compose(content_, entry, plan.dispatches[0]);
    const std::size_t largest =
        message ? message->text.size() + (plan.dispatches.size() > 1 ? Composer::variation : 0) : 0;
    if (!message || largest > sip::Template::max_size ||
        return_path_.echoed.size() > sip::Template::max_size) {
        counters_.add(Counter::requests_refused);
        return Responder::outcome_of({513});
    }
    if (const auto refusal = refuse_for_load(plan, largest + note.size())) {
        return *refusal;
    }

    for (const Dispatch& dispatch : plan.dispatches) {
        if (&dispatch != plan.dispatches.begin()) {
            message = composer_.compose(content_, entry, dispatch);
        }
        fan_out_.send(message.value(), note, dispatch.recipients, plan.relay);
    }
    if (plan.undelivered) {
        counters_.add(Counter::copies_refused);
        const std::size_t warning_at = scratch_.size();
        if (plan.undelivered->warning != Warning::none) {
            codec::write_warning_text(scratch_, plan.undelivered->warning);
        }
        log_undelivered(log_, head.message_id, content_.info.request_uri, plan.undelivered->status,
                        scratch_.view(warning_at));
    }
    counters_.add(plan.relay ? Counter::requests_relayed : Counter::requests_accepted);
    relays_ += plan.relay ? 1 : 0;
    return plan.relay ? sip::Outcome{} : Responder::outcome_of(accepted);
}

std::optional<sip::Outcome> Engine::refuse_for_load(const Plan& plan, std::size_t bytes_each) {
    std::uint32_t copies = 0;
    Millis rest = 0;
    bool congested = false;
    for (const Dispatch& dispatch : plan.dispatches) {
        copies += dispatch.recipients.count;
        congested = congested || fan_out_.congested(dispatch.recipients.route);
        rest = std::max(rest, fan_out_.rest_left(dispatch.recipients.route, now_));
    }
    if (rest > 0 || congested ||
        !fan_out_.has_room(static_cast<std::uint32_t>(plan.dispatches.size()), bytes_each, copies)) {
        return overloaded(Counter::requests_overloaded, rest);
    }
    if (sender_limit_ && plan.sender != nullptr &&
        !sender_limit_->admit(sender_buckets_[plan.sender->index], now_)) {
        return overloaded(Counter::requests_rate_limited);
    }
    return std::nullopt;
}

// Retry-After varies from request to request, so that refused senders do not all come back at once.
sip::Outcome Engine::overloaded(Counter cause, Millis wait) {
    counters_.add(cause);
    return Responder::overloaded(static_cast<std::uint32_t>(wait / 1000 + 1 + key_.request[0] % 3));
}

// RFC 3261 21.4.1: the reason phrase names the problem. A repeat has the same fault, so nothing is
// remembered.
void Engine::refuse_malformed(Fault fault) {
    counters_.add(Counter::requests_malformed);
    responder_.send(return_path_, 400, fault.reason());
}

void Engine::undelivered(std::string_view note, const sip::Target& target, const sip::Message* response) {
    const auto head = take_bytes<Note>(note);
    log_undelivered(log_, head.message_id, target.label().empty() ? note : target.label(),
                    response != nullptr ? response->status : 0,
                    response != nullptr ? response->headers.first(sip::Field::warning) : "");
}

void Engine::settled(std::string_view note, const sip::Message* response) {
    const auto head = take_bytes<Note>(note);
    const sip::Outcome outcome = responder_.relayed(response);
    --relays_;
    transactions_.remember(head.key, outcome, now_);
    responder_.send({head.reply_to, note}, outcome);
}

bool Engine::poll(Millis now) {
    now_ = now;
    transactions_.expire(now);
    load_refusals_.expire(now);
    const bool busy = fan_out_.poll(now);
    publish_levels();
    return busy;
}

void Engine::abandon() {
    fan_out_.abandon();
    publish_levels();
}

void Engine::publish_levels() {
    counters_.set(Counter::messages_in_flight, fan_out_.messages_in_flight());
    counters_.set(Counter::copies_in_flight, fan_out_.copies_in_flight());
    counters_.set(Counter::requests_remembered, transactions_.size());
}

}  // namespace mcdatad::service
