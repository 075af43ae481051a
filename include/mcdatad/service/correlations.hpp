#pragma once

#include "mcdatad/base/clock.hpp"
#include "mcdatad/base/keyed_hash.hpp"
#include "mcdatad/base/page_array.hpp"
#include "mcdatad/service/message_ids.hpp"

namespace mcdatad::service {

// One fact about a message that asked for a disposition. Identities are the stable_hash of their URI keys.
// The layout is part of the stored format.
struct Correlation {
    enum class Kind : std::uint32_t {
        one_to_one = 1,  // we controlled it (9.2.2.4.2 step 4); the addressee is a user
        group = 2,       // the same; the addressee is a group
        terminated = 3,  // another function's; `addressee` is the digest of its original
        recipient = 4,   // we terminated it for the user `addressee`; `sender` is that digest
        reporter = 5,    // the user `addressee` has reported on it
    };
    static constexpr std::uint32_t not_gathered = 0;
    static constexpr std::uint32_t gathered = UINT32_MAX;

    MessageIds ids;
    Kind kind{};
    std::uint32_t recipients = 0;
    std::uint64_t sender = 0;
    std::uint64_t addressee = 0;
    Millis expires = 0;
    std::uint64_t original_at = 0;           // 0 if none is kept
    std::uint32_t gathering = not_gathered;  // otherwise the Aggregator's own
    std::uint32_t older = 0;                 // the table's own

    bool is_controlled() const { return kind == Kind::one_to_one || kind == Kind::group; }
};
static_assert(sizeof(Correlation) == 80 && std::has_unique_object_representations_v<Correlation>);

// A log in which the newest record overwrites the oldest, with hash chains from newer to older.
class Correlations {
public:
    // Senders choose their IDs, so this bounds a look-up among messages that share them.
    static constexpr unsigned longest_search = 256;

    explicit Correlations(std::uint32_t capacity) : log_(capacity), chains_(std::size_t{capacity} * 2) {}

    // True if that cost a record which had not expired.
    bool add(const Correlation& record, Millis now);

    // The newest live record of a message that we controlled, among those that `accept` takes.
    template <typename Accept>
    Correlation* find_controlled(const MessageIds& ids, Millis now, Accept accept) {
        return search(chain_of(ids, 0), now, [&](const Correlation& record) {
            return record.ids == ids && record.is_controlled() && accept(record);
        });
    }
    Correlation* find(const MessageIds& ids, Correlation::Kind kind, std::uint64_t addressee, Millis now) {
        return search(chain_of(ids, addressee), now, [&](const Correlation& record) {
            return record.ids == ids && record.kind == kind && record.addressee == addressee;
        });
    }

    // The live records, oldest first.
    template <typename Visit>
    void each(Millis now, Visit visit) {
        for (std::uint32_t age = size_; age > 0; --age) {
            if (entry(age).expires > now) {
                visit(entry(age));
            }
        }
    }

private:
    std::uint32_t& chain_of(const MessageIds& ids, std::uint64_t party);
    // The record that is `age` places before the next one to be written.
    Correlation& entry(std::uint32_t age) {
        return log_[age <= write_at_ ? write_at_ - age : write_at_ + log_.size() - age];
    }

    // A serial number that has been overwritten may lead into another chain, where nothing will match.
    template <typename Accept>
    Correlation* search(std::uint32_t serial, Millis now, Accept accept) {
        for (std::uint32_t steps = 0, newer_age = 0; steps < longest_search; ++steps) {
            const std::uint32_t age = next_ - serial;
            if (age <= newer_age || age > size_) {
                break;
            }
            Correlation& record = entry(age);
            if (record.expires > now && accept(record)) {
                return &record;
            }
            newer_age = age;
            serial = record.older;
        }
        return nullptr;
    }

    HashKey secret_ = random_key();
    PageArray<Correlation> log_;
    PageArray<std::uint32_t> chains_;  // each chain's newest serial number
    std::uint32_t next_ = 1;
    std::uint32_t size_ = 0;
    std::size_t write_at_ = 0;
};

}  // namespace mcdatad::service
