#include "mcdatad/client/reporter.hpp"

#include <algorithm>
#include <utility>

namespace mcdatad::client {

using codec::SdsDisposition;

Reporter::Verdict Reporter::take(const Delivery& delivery, Millis now) {
    if (delivery.offer) {
        History& history = history_of(delivery, delivery.offer->conversation_id, delivery.offer->message_id);
        return std::exchange(history.read_at, now) ? Verdict::repeated : Verdict::fresh;
    }
    if (!delivery.signalling) {
        return Verdict::fresh;
    }
    const ReportPolicy policy = policy_.value_or(ReportPolicy{});
    const std::uint8_t asked = policy_ ? reports_asked(*delivery.signalling) : 0;
    History& history =
        history_of(delivery, delivery.signalling->conversation_id, delivery.signalling->message_id);
    const bool repeated = history.read_at.has_value();
    if (!repeated && asked != 0 && history.failures < policy.undelivered) {
        ++history.failures;
        schedule(delivery, SdsDisposition::undelivered, now);
        return Verdict::undelivered;
    }
    if (!repeated) {
        history.read_at = policy.read_after == never ? never : now + policy.read_after;
    }

    const Millis read_at = std::max(*history.read_at, now);
    // The first delivery's report on reading may still be waiting.
    const bool reports_reading = (asked & read_report) != 0 && (!repeated || read_at == now);
    const bool runs_tdu1 = reports_reading && (asked & delivery_report) != 0;
    if (runs_tdu1 && read_at < now + policy.tdu1) {
        schedule(delivery, SdsDisposition::delivered_and_read, read_at);
    } else {
        if ((asked & delivery_report) != 0) {
            schedule(delivery, SdsDisposition::delivered, runs_tdu1 ? now + policy.tdu1 : now);
        }
        if (reports_reading && read_at != never) {
            schedule(delivery, SdsDisposition::read, read_at);
        }
    }
    return repeated ? Verdict::repeated : Verdict::fresh;
}

std::optional<Reporter::Due> Reporter::pop_due(Millis now) {
    if (next_due() > now) {
        return std::nullopt;
    }
    return std::move(waiting_.extract(waiting_.begin()).mapped());
}

// One program may stand for many recipients, and a sender chooses its own IDs.
Reporter::History& Reporter::history_of(const Delivery& delivery, const codec::Uuid& conversation_id,
                                        const codec::Uuid& message_id) {
    const Hash128 key =
        SipHash::of_text(secret_, uuid_text(conversation_id) + uuid_text(message_id) + delivery.request_uri +
                                      ' ' + delivery.recipient + ' ' + delivery.caller);
    if (!histories_.contains(key)) {
        if (histories_.size() == capacity_) {
            histories_.erase(oldest_first_.front());
            oldest_first_.pop_front();
        }
        oldest_first_.push_back(key);
    }
    return histories_[key];
}

template <typename Message>
Report& Reporter::add_report(const Delivery& delivery, const Message& message, Millis at) {
    // One byte too many still fails `require_uri`, and keeps what waits small.
    const auto bounded = [](const std::string& uri) { return uri.substr(0, limits::uri_bytes + 1); };
    Report report;
    report.conversation_id = message.conversation_id;
    report.message_id = message.message_id;
    report.application_id = message.application_id;
    report.reporter = bounded(delivery.recipient);
    report.sender = bounded(delivery.caller);
    report.group = bounded(delivery.group);
    Due due{std::move(report), bounded(delivery.request_uri), bounded(delivery.controller_psi),
            delivery.session};
    return waiting_.emplace(at, std::move(due))->second.report;
}

void Reporter::schedule(const Delivery& delivery, SdsDisposition disposition, Millis at) {
    add_report(delivery, *delivery.signalling, at).disposition = disposition;
}

void Reporter::report_file(const Delivery& offer, codec::FdDisposition disposition, Millis now) {
    if (policy_) {
        add_report(offer, *offer.offer, now).file_disposition = disposition;
    }
}

}  // namespace mcdatad::client
