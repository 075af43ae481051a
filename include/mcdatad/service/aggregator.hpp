#pragma once

#include "mcdatad/base/slot_pool.hpp"
#include "mcdatad/base/timer_wheel.hpp"
#include "mcdatad/service/content.hpp"
#include "mcdatad/service/correlations.hpp"
#include "mcdatad/service/settings.hpp"

namespace mcdatad::service {

// Gathers the reports on a group message under TDC1 (12.2.3 step 15c).
class Aggregator {
public:
    Aggregator(const DispositionSettings& settings, Millis now);

    // False if the report must go alone: the message's aggregate has been sent, or there is no room for one.
    bool takes(const Correlation& message, const Content& report) const;
    // `report` is addressed to the original's sender, and `takes` holds. `reporter` is a stable_hash.
    void add(Correlation& message, const Content& report, std::uint64_t reporter, Millis now);

    // Gives `send` each aggregate that is due, as a report with several signalling parts. One that it refuses
    // stays due. True if any was sent.
    template <typename Send>
    bool poll(Millis now, Send send) {
        unsigned sent = 0;
        for (std::uint32_t slot = 0; sent < sends_per_poll && (slot = timers_.next_expired(now)) != no_slot;
             ++sent) {
            pool_[slot].message = nullptr;
            if (!send(content_of(pool_[slot]))) {
                timers_.set(slot, now + no_room_pause);
                break;
            }
            pool_[slot].reports = 0;
            pool_.release(slot);
        }
        return sent > 0;
    }
    // Makes all that has gathered due.
    void hurry(Millis now);
    bool idle() const { return pool_.in_use() == 0; }

private:
    static constexpr unsigned sends_per_poll = 16;
    static constexpr Millis no_room_pause = 10;

    template <std::size_t Capacity>
    struct Text {
        std::size_t size;
        std::array<char, Capacity> bytes;

        std::string_view view() const { return {bytes.data(), size}; }
        void append(std::string_view text) { size += text.copy(bytes.data() + size, Capacity - size); }
    };

    // The reports for one MESSAGE.
    struct Gathering {
        const Correlation* message;  // null once it takes no more
        MessageIds ids;
        Millis due;
        std::uint32_t reporters;  // with those of the gatherings that this one carries on
        std::uint32_t reports;
        std::array<std::uint16_t, limits::aggregated_reports> sizes;
        Text<limits::aggregated_bytes> signalling;
        Text<limits::uri_bytes> sender;
        Text<limits::uri_bytes> group;
        Text<limits::uri_bytes> first_reporter;

        bool has_room(std::size_t bytes) const {
            return reports < sizes.size() && signalling.size + bytes <= signalling.bytes.size();
        }
    };

    bool is_open(const Correlation& message) const;
    void open(Correlation& message, const Content& report, Millis due, std::uint32_t reporters);
    void close(std::uint32_t slot, Millis now);
    Content& content_of(const Gathering& gathering);

    Millis tdc1_;
    SlotPool<Gathering> pool_;
    TimerWheel timers_;
    Correlations reporters_;
    Content aggregate_;
};

}  // namespace mcdatad::service
