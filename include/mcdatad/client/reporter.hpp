#pragma once

#include <deque>
#include <map>
#include <optional>

#include "mcdatad/base/keyed_hash.hpp"
#include "mcdatad/client/delivery.hpp"

namespace mcdatad::client {

struct ReportPolicy {
    Millis tdu1 = 120;
    Millis read_after = 0;          // how long a message takes to be shown to its user; may be `never`
    std::uint32_t undelivered = 0;  // so many deliveries of each message fail, if it asks for a report
};

// Decides which messages are new, and which reports they get and when (9.2.1.3, F.2.3). It sends nothing.
class Reporter {
public:
    // Of the messages remembered, beyond which the oldest is forgotten, and of the reports that wait.
    static constexpr std::size_t default_capacity = 1U << 16U;

    enum class Verdict : std::uint8_t { fresh, repeated, undelivered };

    struct Due {
        Report report;         // without its date
        std::string identity;  // where the message was delivered
        std::string controller_psi;
        std::uint32_t session = 0;  // that it came in, if that is two-way
    };

    // With no policy it only tells repeats.
    explicit Reporter(std::optional<ReportPolicy> policy, std::size_t capacity = default_capacity)
        : policy_(policy), capacity_(capacity) {}

    bool has_room() const { return waiting_.size() + 2 <= capacity_; }
    // The caller has checked `has_room`.
    Verdict take(const Delivery& delivery, Millis now);
    // Does nothing without a policy. The caller bounds its files, each of which gets at most two.
    void report_file(const Delivery& offer, codec::FdDisposition disposition, Millis now);

    // `never` if no report waits.
    Millis next_due() const { return waiting_.empty() ? never : waiting_.begin()->first; }
    std::optional<Due> pop_due(Millis now);

private:
    struct History {
        std::uint32_t failures = 0;
        std::optional<Millis> read_at;  // set once it has been delivered
    };

    History& history_of(const Delivery& delivery, const codec::Uuid& conversation_id,
                        const codec::Uuid& message_id);
    template <typename Message>
    Report& add_report(const Delivery& delivery, const Message& message, Millis at);
    void schedule(const Delivery& delivery, codec::SdsDisposition disposition, Millis at);

    std::optional<ReportPolicy> policy_;
    std::size_t capacity_;
    HashKey secret_ = random_key();
    std::map<Hash128, History> histories_;
    std::deque<Hash128> oldest_first_;
    std::multimap<Millis, Due> waiting_;
};

}  // namespace mcdatad::client
