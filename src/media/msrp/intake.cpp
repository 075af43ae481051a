#include "intake.hpp"

#include "connection.hpp"
#include "leg.hpp"
#include "mcdatad/base/text.hpp"
#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/media/refusal.hpp"

namespace mcdatad::media::msrp {

Intake::Intake(Hub& hub, Spool& spool, Leg& leg)
    : hub_(hub), spool_(spool), leg_(leg), patience_(hub.settings.timeout, hub.settings.min_rate) {}

Intake::Outcome Intake::begin_chunk(const sip::MsrpHead& head) {
    const auto known = std::ranges::find(open_, head.message_id, &Open::id);
    current_ = known != open_.end() ? &*known : nullptr;
    // It binds, keeps alive, or carries only a flag. Of all that is empty, only a file is a message.
    if (head.content_type.empty() ||
        (current_ == nullptr && head.range.total == 0U &&
         !(leg_.rules().sends &&
           iequals(head.content_type.substr(0, codec::media_type::file.size()), codec::media_type::file)))) {
        return {};
    }
    if (current_ == nullptr) {
        if (const Outcome outcome = open_message(head); outcome.status != 0) {
            return outcome;
        }
    }
    Message& message = *current_->message;
    const std::uint64_t size = message.body->size();
    if (head.range.start - 1 > size) {
        return refuse(413);
    }
    repeated_ = size - (head.range.start - 1);
    current_->wants_report = current_->wants_report || head.success_report;
    if (!head.range.total) {
        return {};
    }
    if (*head.range.total < size || message.total.value_or(*head.range.total) != *head.range.total) {
        return refuse(400, MediaFailure::malformed);
    }
    message.total = head.range.total;
    const Outcome outcome = claim(*message.total);
    return outcome.status != 0 || spool_.has_room(*message.total - size) ? outcome : refuse_for_room();
}

Intake::Outcome Intake::open_message(const sip::MsrpHead& head) {
    Room& room = leg_.room();
    if (!leg_.rules().sends) {
        return refuse(403);
    }
    // Most likely the rest of one that has been refused, and counted.
    if (head.range.start != 1) {
        return {413};
    }
    if (open_.size() >= max_open_messages ||
        (room.is_one_way() &&
         room.messages().size() + (room.streams() ? 0 : open_.size()) >= max_one_way_messages)) {
        return refuse(413);
    }
    if (hub_.counters.get(Counter::msrp_messages) >= max_messages) {
        return refuse_for_room();
    }
    try {
        current_ = &open_.emplace_back(hub_, head, room.is_for_files());
    } catch (const Refusal& refusal) {
        return refuse(refusal.status);
    }
    current_->message = std::make_shared<Message>(hub_, std::make_shared<Body>(spool_), head.content_type);
    current_->message->sender = leg_.id();
    current_->message->sender_user = leg_.rules().user;
    if (open_.size() == 1) {
        patience_.restore();
        leg_.watch();
    }
    if (room.streams()) {
        room.announce(current_->message);
    }
    return {};
}

// The message in hand has, or will have, this size.
Intake::Outcome Intake::claim(std::uint64_t size) {
    const Room& room = leg_.room();
    size = std::max(size, current_->claim);
    const std::uint64_t others = claimed_ - current_->claim;
    const std::uint64_t measured = size + (room.is_for_files() ? others : 0);
    if (measured > framing_allowance && measured - framing_allowance > leg_.rules().max_size) {
        // TS 24.582 6.3.1.3 names the status for an SDS.
        return refuse(room.is_for_files() ? 413 : 403);
    }
    if (!room.is_one_way() && size > max_two_way_message_bytes) {
        return refuse(413);
    }
    current_->claim = size;
    claimed_ = others + size;
    return {};
}

Intake::Outcome Intake::add(std::string_view bytes) {
    if (current_ == nullptr) {
        return refuse(400, MediaFailure::malformed);
    }
    // The first copy may have been passed on, so it stands.
    repeated_ -= take(bytes, repeated_).size();
    Message& message = *current_->message;
    const std::uint64_t size = message.body->size() + bytes.size();
    if (size > message.total.value_or(size)) {
        return refuse(400, MediaFailure::malformed);
    }
    if (const Outcome outcome = claim(size); outcome.status != 0) {
        return outcome;
    }
    try {
        current_->inspector.add(bytes);
    } catch (const Refusal& refusal) {
        return refuse(refusal.status);
    }
    if (!message.body->append(bytes)) {
        return refuse_for_room();
    }
    patience_.earn(bytes.size());
    hub_.counters.add(Counter::msrp_bytes_received, bytes.size());
    return {};
}

Intake::Outcome Intake::end_chunk(const sip::MsrpHead& head, sip::MsrpFlag flag) {
    if (current_ == nullptr) {
        // The end of a message that we do not have must not pass for its acceptance.
        return {head.range.start == 1 || flag == sip::MsrpFlag::aborted ? std::uint16_t{200}
                                                                        : std::uint16_t{413}};
    }
    if (flag == sip::MsrpFlag::last) {
        return complete(head);
    }
    if (flag == sip::MsrpFlag::aborted) {
        abort_current(Counter::msrp_messages_aborted);
    } else if (Message& message = *current_->message; leg_.room().streams()) {
        // The last chunk may be empty, and the verdict must still have something to withhold.
        const std::uint64_t size = message.body->size();
        leg_.room().release(message, size > 0 && size == message.total.value_or(size) ? size - 1 : size);
    }
    current_ = nullptr;
    return {200};
}

Intake::Outcome Intake::complete(const sip::MsrpHead& head) {
    const std::shared_ptr<Message> message = current_->message;
    const std::uint64_t size = message->body->size();
    if (size != message->total.value_or(size)) {
        return refuse(400, MediaFailure::malformed);
    }
    try {
        current_->inspector.finish();
    } catch (const Refusal& refusal) {
        return refuse(refusal.status);
    }
    service::Arrival arrival = current_->inspector.found();
    message->body->seal();
    message->total = size;
    message->signalling = arrival.signalling;
    message->state = Message::State::awaits_verdict;
    const std::uint64_t content = arrival.is_file ? arrival.payload_size : 0;
    message->ticket = ++tickets_;
    awaiting_.emplace(tickets_, Awaiting{message, content, std::string(head.transaction),
                                         std::string(head.to_path), std::string(head.from_path), current_->id,
                                         head.failure_report, current_->wants_report});
    close_current();
    claimed_ += content;
    if (!leg_.room().streams()) {
        leg_.room().announce(message);
    }
    hub_.control.report_arrival(leg_.id(), tickets_, std::move(arrival));
    return {};
}

void Intake::decide(std::uint64_t ticket, service::MediaVerdict verdict) {
    const auto node = awaiting_.extract(ticket);
    if (node.empty()) {
        return;
    }
    const Awaiting& last = node.mapped();
    const bool is_accepted = verdict.status == 200;
    hub_.counters.add(is_accepted ? Counter::msrp_messages_accepted : Counter::msrp_messages_refused);
    claimed_ -= is_accepted ? 0 : last.claim;
    answer(last, verdict.status, *last.message->total);
    last.message->only_to = leg_.room().is_one_way() ? 0 : verdict.only_to;
    leg_.room().conclude(last.message, is_accepted);
}

void Intake::answer(const Awaiting& last, std::uint16_t status, std::uint64_t size) {
    Connection* connection = leg_.connection();
    if (connection == nullptr) {
        return;
    }
    sip::write_msrp_response(connection->output(),
                             {.transaction = last.transaction,
                              .method = "SEND",
                              .to_path = last.to_path,
                              .from_path = last.from_path,
                              .failure_report = last.failure_report},
                             status);
    if (status == 200 && last.wants_report) {
        hub_.writer.report(connection->output(), {.status = status,
                                                  .to_path = last.from_path,
                                                  .from_path = leg_.rules().own_uri,
                                                  .message_id = last.id,
                                                  .range = {1, size, size}});
    }
    connection->on_verdict();
}

Intake::Outcome Intake::refuse(std::uint16_t status, std::optional<MediaFailure> failure) {
    if (current_ != nullptr) {
        abort_current(Counter::msrp_messages_refused);
    } else {
        hub_.counters.add(Counter::msrp_messages_refused);
    }
    return {status, failure};
}

// A conversation can go on without this message, but a transfer cannot.
Intake::Outcome Intake::refuse_for_room() {
    hub_.counters.add(Counter::msrp_spool_full);
    return refuse(413, leg_.room().is_one_way() ? std::optional(MediaFailure::no_room) : std::nullopt);
}

void Intake::abort_current(Counter cause) {
    const std::shared_ptr<Message> message = current_->message;
    hub_.counters.add(cause);
    close_current();
    leg_.room().conclude(message, false);
}

void Intake::close_current() {
    claimed_ -= current_->claim;
    open_.remove_if(
        [closed = std::exchange(current_, nullptr)](const Open& each) { return &each == closed; });
}

void Intake::abort_open() {
    while (!open_.empty()) {
        current_ = &open_.front();
        abort_current(Counter::msrp_messages_aborted);
    }
}

void Intake::abort_awaiting() {
    while (!awaiting_.empty()) {
        decide(awaiting_.begin()->first, {.status = 481});
    }
}

bool Intake::wait(Millis time) {
    patience_.spend(expects_more() ? time : 0);
    return !expects_more() || !patience_.exhausted();
}

}  // namespace mcdatad::media::msrp
