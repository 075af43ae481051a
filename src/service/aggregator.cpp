#include "mcdatad/service/aggregator.hpp"

#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::service {
namespace {

// Forgetting a reporter early only lets a second report count as another member's, so the aggregate leaves
// sooner.
constexpr std::uint32_t reporters_per_gathering = 2 * limits::aggregated_reports;

static_assert(limits::aggregated_reports < limits::mime_parts, "a terminating node must be able to read one");

}  // namespace

Aggregator::Aggregator(const DispositionSettings& settings, Millis now)
    : tdc1_(settings.tdc1),
      pool_(settings.aggregate ? settings.aggregates : 0),
      timers_(pool_.capacity(), now),
      reporters_(pool_.capacity() * reporters_per_gathering) {}

bool Aggregator::is_open(const Correlation& message) const {
    return message.gathering - 1 < pool_.capacity() && pool_[message.gathering - 1].message == &message;
}

bool Aggregator::takes(const Correlation& message, const Content& report) const {
    if (!is_open(message)) {
        return message.gathering == Correlation::not_gathered && pool_.available() > 0;
    }
    // An aggregate is of one service, whatever IDs a reporter gives.
    const Gathering& gathering = pool_[message.gathering - 1];
    return codec::type_of(gathering.signalling.view()) == report.signalling_type() &&
           (pool_.available() > 0 || gathering.has_room(report.signalling_part->content.size()));
}

void Aggregator::open(Correlation& message, const Content& report, Millis due, std::uint32_t reporters) {
    const std::uint32_t slot = pool_.acquire();
    Gathering& gathering = pool_[slot];
    gathering.message = &message;
    gathering.ids = message.ids;
    gathering.due = due;
    gathering.reporters = reporters;
    gathering.signalling.size = gathering.sender.size = gathering.group.size = gathering.first_reporter.size =
        0;
    gathering.sender.append(report.info.request_uri);
    gathering.group.append(report.info.calling_group_id);
    gathering.first_reporter.append(report.info.calling_user_id);
    message.gathering = slot + 1;
    timers_.set(slot, due);
}

void Aggregator::close(std::uint32_t slot, Millis now) {
    pool_[slot].message = nullptr;
    timers_.set(slot, now);
}

void Aggregator::add(Correlation& message, const Content& report, std::uint64_t reporter, Millis now) {
    const std::string_view bytes = report.signalling_part->content;
    if (!is_open(message)) {
        open(message, report, now + tdc1_, 0);
    } else if (const Gathering& full = pool_[message.gathering - 1]; !full.has_room(bytes.size())) {
        close(message.gathering - 1, now);
        open(message, report, full.due, full.reporters);
    }
    Gathering& gathering = pool_[message.gathering - 1];
    gathering.sizes[gathering.reports++] = static_cast<std::uint16_t>(bytes.size());
    gathering.signalling.append(bytes);

    if (reporters_.find(message.ids, Correlation::Kind::reporter, reporter, now) == nullptr) {
        reporters_.add({.ids = message.ids,
                        .kind = Correlation::Kind::reporter,
                        .addressee = reporter,
                        .expires = gathering.due},
                       now);
        ++gathering.reporters;
    }
    if (gathering.reporters >= message.recipients) {
        close(message.gathering - 1, now);
    }
}

void Aggregator::hurry(Millis now) {
    for (std::uint32_t slot = 0; slot < pool_.capacity(); ++slot) {
        if (pool_[slot].reports > 0) {
            close(slot, now);
        }
    }
}

Content& Aggregator::content_of(const Gathering& gathering) {
    aggregate_.is_report = true;
    aggregate_.is_fd = codec::type_of(gathering.signalling.view()) == codec::MessageType::fd_notification;
    aggregate_.ids = gathering.ids;
    aggregate_.info = {};
    aggregate_.info.request_uri = gathering.sender.view();
    aggregate_.info.calling_group_id = gathering.group.view();
    // Several reports have no one caller. Each names its own in the Sender MCData user ID IE, if it has one.
    aggregate_.info.calling_user_id = gathering.reports == 1 ? gathering.first_reporter.view() : "";

    sip::Part part;
    part.content_type = codec::media_type::signalling;
    part.type = sip::parse_media_type(part.content_type).value();
    aggregate_.parts.clear();
    std::string_view bytes = gathering.signalling.view();
    for (const std::uint16_t size : std::span(gathering.sizes).first(gathering.reports)) {
        part.content = take(bytes, size);
        aggregate_.parts.push_back(part);
    }
    return aggregate_;
}

}  // namespace mcdatad::service
