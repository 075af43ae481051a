#include "frame_backlog.hpp"

#include <net/ethernet.h>

#include <algorithm>

namespace mcdatad::host {

void FrameBacklog::deduct(const std::string& frame) {
    --frames_;
    bytes_ -= frame.size();
}

bool FrameBacklog::make_room(const IpAddress& destination, std::size_t bytes) {
    const auto own = held_.find(destination);
    const std::size_t own_length = 1 + (own == held_.end() ? 0 : own->second.size());
    while (frames_ == max_frames || bytes_ + bytes > max_bytes) {
        const auto longest =
            std::ranges::max_element(held_, {}, [](const auto& queue) { return queue.second.size(); });
        counters_.add(Counter::drop_neighbour_backlog_full);
        if (longest == held_.end() || longest->second.size() <= own_length) {
            return false;
        }
        deduct(longest->second.back());
        longest->second.pop_back();
    }
    return true;
}

void FrameBacklog::hold(const IpAddress& destination, std::string_view frame) {
    if (frame.size() < ETHER_HDR_LEN || frame.size() > Mailbox::max_mail_bytes) {
        counters_.add(Counter::drop_frame_malformed);
    } else if (make_room(destination, frame.size())) {
        held_[destination].emplace_back(frame);
        ++frames_;
        bytes_ += frame.size();
    }
}

void FrameBacklog::release(const IpAddress& destination, const MacAddress& mac, Millis now) {
    if (const auto queue = held_.extract(destination)) {
        for (std::string& frame : queue.mapped()) {
            std::memcpy(frame.data(), mac.data(), mac.size());
            released_.push_back({std::move(frame), now + max_wait});
        }
    }
}

void FrameBacklog::discard(const IpAddress& destination, Counter reason) {
    if (const auto queue = held_.extract(destination)) {
        counters_.add(reason, queue.mapped().size());
        for (const std::string& frame : queue.mapped()) {
            deduct(frame);
        }
    }
}

bool FrameBacklog::flush(Millis now) {
    for (; !released_.empty(); released_.pop_front()) {
        const Released& next = released_.front();
        if (now >= next.deadline) {
            counters_.add(Counter::drop_neighbour_backlog_full);
        } else if (!out_.post({MailKind::frame_out, {}, next.frame})) {
            return false;
        }
        deduct(next.frame);
    }
    return true;
}

}  // namespace mcdatad::host
