#include "room.hpp"

#include "leg.hpp"
#include "mcdatad/media/refusal.hpp"

namespace mcdatad::media::msrp {
namespace {

// Only the bytes were kept. A signalling body comes before the content that it describes.
void recover_signalling(const std::shared_ptr<Message>& message, bool is_for_files) {
    const auto inspect = [message, is_for_files](const std::optional<std::string>& start) {
        try {
            Inspector inspector(message->content_type, is_for_files);
            inspector.add(start.value_or(""));
            message->signalling = inspector.found().signalling;
        } catch (const Refusal&) {
            // It passed once, and is delivered as it is.
        }
    };
    if (const auto start = message->body->read(0, max_chunk_bytes)) {
        inspect(std::string(*start));
    } else {
        message->body->fetch(0, max_chunk_bytes, inspect, true);
    }
}

}  // namespace

Room::Room(Hub& hub, Spool& spool, const service::MsrpSwitch::Room& rules)
    : tally_(hub, Counter::msrp_rooms),
      is_one_way_(rules.is_one_way),
      is_for_files_(rules.is_for_files),
      has_stored_(!rules.stored.empty()) {
    for (const service::SpooledMessage& stored : rules.stored) {
        const auto message = std::make_shared<Message>(hub, spool.open(stored), stored.content_type);
        message->state = Message::State::whole;
        message->total = message->released = stored.size;
        recover_signalling(message, is_for_files_);
        messages_.push_back(message);
    }
}

void Room::add(Leg& leg) {
    legs_.emplace(leg.id(), &leg);
    for (const auto& message : messages_) {
        leg.outlet().offer(message);
    }
}

void Room::remove(const Leg& leg) {
    legs_.erase(leg.id());
}

void Room::announce(const std::shared_ptr<Message>& message) {
    messages_.push_back(message);
    for (const auto& [id, leg] : legs_) {
        leg->outlet().offer(message);
    }
}

void Room::release(Message& message, std::uint64_t bytes) {
    message.released = bytes;
    for (const auto& [id, leg] : legs_) {
        leg->wake();
    }
}

void Room::conclude(const std::shared_ptr<Message>& message, bool is_whole) {
    const bool was_announced = streams() || message->state == Message::State::awaits_verdict;
    message->state = is_whole ? Message::State::whole : Message::State::aborted;
    if (is_whole) {
        message->released = message->body->size();
    } else {
        message->body.reset();
    }
    if (!is_whole || !is_one_way_) {
        messages_.remove(message);
    }
    if (was_announced) {
        // A leg that fails here concludes its own messages, but stays in the room.
        for (const auto& [id, leg] : legs_) {
            leg->outlet().review(*message);
        }
    }
}

}  // namespace mcdatad::media::msrp
