#include "outlet.hpp"

#include <algorithm>

#include "connection.hpp"
#include "leg.hpp"

namespace mcdatad::media::msrp {

Outlet::Outlet(Hub& hub, Leg& leg)
    : hub_(hub), leg_(leg), patience_(hub.settings.timeout, hub.settings.min_rate) {}

bool Outlet::is_for_us(const Message& message) const {
    const service::MsrpSwitch::Leg& rules = leg_.rules();
    return rules.receives && message.sender != leg_.id() &&
           (rules.user.empty() || rules.user != message.sender_user);
}

void Outlet::offer(const std::shared_ptr<Message>& message) {
    if (!is_for_us(*message)) {
        return;
    }
    // A failed leg goes on collecting, so that `leave` can tell all that it has missed.
    if (leg_.has_failed() && queue_.size() >= 2 * max_backlog_messages) {
        hub_.counters.add(Counter::drop_msrp_delivery);
        return;
    }
    const auto added = queue_.emplace(queue_.end(), hub_, message);
    next_ = next_ == queue_.end() ? added : next_;
    if (message->released > 0 || message->state == Message::State::whole) {
        leg_.wake();
    }
}

void Outlet::review(const Message& message) {
    if (!is_for_us(message)) {
        return;
    }
    const auto found = std::find_if(queue_.rbegin(), queue_.rend(),
                                    [&](const Delivery& each) { return each.message.get() == &message; });
    if (found == queue_.rend()) {
        return;
    }
    const auto delivery = std::prev(found.base());
    if (message.state == Message::State::aborted || (message.only_to != 0 && message.only_to != leg_.id())) {
        // One that has begun must be ended with a chunk.
        if (delivery->sent == 0 || leg_.has_failed()) {
            remove(delivery);
        }
    } else if (!leg_.room().is_one_way()) {
        backlog_bytes_ += delivery->weight = message.released;
        if (queue_.size() > max_backlog_messages || backlog_bytes_ > max_backlog_bytes) {
            leg_.fail(MediaFailure::out_of_reach, Counter::msrp_legs_behind);
        }
    }
    leg_.wake();
}

void Outlet::drain() {
    ++drains_;
    report_drains();
}

std::vector<std::shared_ptr<Message>> Outlet::unacknowledged() const {
    std::vector<std::shared_ptr<Message>> messages;
    for (const Delivery& delivery : queue_) {
        if (delivery.message->state == Message::State::whole) {
            messages.push_back(delivery.message);
        }
    }
    return messages;
}

void Outlet::write_binding(Connection& connection) {
    const std::string id = hub_.writer.new_id();
    expect(
        connection,
        hub_.writer.send(connection.output(),
                         {.to_path = leg_.far_path(), .from_path = leg_.rules().own_uri, .message_id = id}),
        queue_.end());
}

bool Outlet::write_chunk(Connection& connection) {
    if (next_ == queue_.end() || leg_.far_path().empty() || unanswered_.size() >= max_unanswered_chunks) {
        return false;
    }
    Delivery& delivery = *next_;
    const Message& message = *delivery.message;
    const bool is_aborted = message.state == Message::State::aborted;
    const bool is_whole = message.state == Message::State::whole;
    std::optional<std::string_view> bytes;
    if (!is_aborted && delivery.sent < message.released) {
        bytes = next_bytes(delivery);
    } else if (is_aborted || is_whole) {
        bytes.emplace();
    }
    if (!bytes) {
        return false;
    }
    const std::uint64_t end = delivery.sent + bytes->size();
    const sip::MsrpFlag flag = is_aborted                            ? sip::MsrpFlag::aborted
                               : is_whole && end == message.released ? sip::MsrpFlag::last
                                                                     : sip::MsrpFlag::more;
    expect(connection,
           hub_.writer.send(connection.output(),
                            {.to_path = leg_.far_path(),
                             .from_path = leg_.rules().own_uri,
                             .message_id = message.id,
                             .range = {.start = delivery.sent + 1, .total = message.total},
                             .content_type = message.content_type},
                            *bytes, flag),
           next_);
    hub_.counters.add(Counter::msrp_bytes_sent, bytes->size());
    fetch_.reset();
    delivery.sent = end;
    ++delivery.unanswered;
    if (flag != sip::MsrpFlag::more) {
        delivery.is_sent = true;
        ++next_;
    }
    return true;
}

std::optional<std::string_view> Outlet::next_bytes(const Delivery& delivery) {
    if (fetch_) {
        return fetch_->bytes;
    }
    Body& body = *delivery.message->body;
    const auto most = std::min<std::uint64_t>(max_chunk_bytes, delivery.message->released - delivery.sent);
    if (const auto bytes = body.read(delivery.sent, most)) {
        return bytes;
    }
    fetch_ = std::make_shared<Fetch>();
    body.fetch(delivery.sent, most, [this, wanted = std::weak_ptr(fetch_)](std::optional<std::string> bytes) {
        if (wanted.expired()) {
            return;
        }
        if (!bytes) {
            leg_.fail(MediaFailure::no_room, Counter::msrp_legs_no_room);
            return;
        }
        fetch_->bytes = std::move(bytes);
        leg_.wake();
    });
    return std::nullopt;
}

void Outlet::expect(Connection& connection, std::string transaction, Place delivery) {
    if (unanswered_.empty()) {
        patience_.restore();
        leg_.watch();
    }
    connection.expect(transaction, leg_);
    unanswered_.push_back({std::move(transaction), delivery, connection.queued()});
}

void Outlet::on_response(std::string_view transaction, std::uint16_t status) {
    const auto chunk = std::ranges::find(unanswered_, transaction, &Chunk::transaction);
    const auto delivery = chunk->delivery;
    const bool is_binding = delivery == queue_.end();
    if (chunk == unanswered_.begin()) {
        patience_.restore();
    }
    unanswered_.erase(chunk);
    if (status / 100 != 2 && (is_binding || delivery->message->state != Message::State::aborted)) {
        leg_.fail_with(status);
        return;
    }
    if (!is_binding && --delivery->unanswered == 0 && delivery->is_sent) {
        if (delivery->message->state == Message::State::whole) {
            hub_.counters.add(Counter::msrp_messages_delivered);
        }
        remove(delivery);
    }
    if (next_ != queue_.end()) {
        leg_.wake();
    }
}

void Outlet::forget_chunks(Connection& connection) {
    for (const Chunk& chunk : unanswered_) {
        connection.forget(chunk.transaction);
    }
    unanswered_.clear();
    fetch_.reset();
}

void Outlet::remove(Place delivery) {
    if (delivery == next_) {
        ++next_;
        fetch_.reset();
    }
    backlog_bytes_ -= delivery->weight;
    queue_.erase(delivery);
    report_drains();
}

void Outlet::report_drains() {
    if (drains_ > 0 && queue_.empty() && !leg_.has_failed()) {
        hub_.control.report_drains(leg_.id(), std::exchange(drains_, 0));
    }
}

bool Outlet::wait(Millis time, const Connection& connection) {
    if (unanswered_.empty()) {
        return true;
    }
    // On a slow link, the oldest chunk may be on its way for longer than the time-out.
    const std::uint64_t arrived = std::min(connection.arrived(), unanswered_.front().ends_at);
    if (arrived > credited_) {
        patience_.earn(arrived - std::exchange(credited_, arrived));
    }
    patience_.spend(time);
    return !patience_.exhausted();
}

}  // namespace mcdatad::media::msrp
