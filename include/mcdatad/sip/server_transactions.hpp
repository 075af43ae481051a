#pragma once

#include <cstdint>
#include <optional>

#include "mcdatad/base/clock.hpp"
#include "mcdatad/base/keyed_hash.hpp"
#include "mcdatad/base/page_array.hpp"
#include "mcdatad/sip/request.hpp"

namespace mcdatad::sip {

// What tells requests apart. `request` is hashed under a secret key.
struct RequestKey {
    Hash128 request{};       // Request-URI, From, Call-ID and CSeq: the same by whichever path it came
    std::uint32_t path = 0;  // the topmost Via's sent-by and branch
};

// All that is needed, beside the repeated request itself, to give its answer again.
struct Outcome {
    static constexpr std::uint16_t pending = 0;

    std::uint32_t status : 10 = pending;
    std::uint32_t detail : 22 = 0;  // the caller's own
};

// The non-INVITE server transactions (RFC 3261 17.2.2) of one core. All live equally long, so they form a log
// that expires from its old end. Hash chains run from newer entries to older, and need no unlinking.
class ServerTransactions {
public:
    struct Match {
        Outcome outcome;
        bool merged = false;  // the request came by another path before (8.2.2.2)
    };

    ServerTransactions(std::uint32_t capacity, Millis lifetime);

    RequestKey key_of(const Message& message, const Request& request, Writer& scratch) const;
    // The two steps of fetching into cache what `find` will read.
    void prefetch_chain(const RequestKey& key) const { __builtin_prefetch(&chains_[chain_of(key)]); }
    void prefetch_entry(const RequestKey& key) const {
        if (const std::uint32_t age = static_cast<std::uint32_t>(next_) - chains_[chain_of(key)];
            age - 1 < size()) {
            __builtin_prefetch(&entry(age));
        }
    }

    // The newest outcome of this transaction; failing that, of the request by another path, unless refused.
    std::optional<Match> find(const RequestKey& key) const;

    std::uint32_t size() const { return static_cast<std::uint32_t>(next_ - oldest_); }
    std::uint32_t room() const { return static_cast<std::uint32_t>(log_.size()) - size(); }
    // The caller has checked `room`. Remembering a key again replaces its outcome and restarts timer J.
    void remember(const RequestKey& key, Outcome outcome, Millis now);
    void forget_oldest() { ++oldest_; }
    void expire(Millis now);

private:
    struct Entry {
        std::uint64_t fingerprint;
        std::uint32_t path;
        std::uint32_t older;  // the serial number of the next entry in the chain
        std::uint32_t expires;
        Outcome outcome;
    };
    static_assert(sizeof(Entry) == 24);

    std::size_t chain_of(const RequestKey& key) const {
        return (key.request[1] >> 32U) * chains_.size() >> 32U;
    }
    // The entry that is `age` places before the next one to be written.
    const Entry& entry(std::uint32_t age) const {
        return log_[age <= write_at_ ? write_at_ - age : write_at_ + log_.size() - age];
    }

    HashKey secret_ = random_key();
    Millis lifetime_;
    PageArray<Entry> log_;
    PageArray<std::uint32_t> chains_;  // the low half of each chain's newest serial number
    std::uint64_t oldest_ = 1;
    std::uint64_t next_ = 1;
    std::size_t write_at_ = 0;
};

}  // namespace mcdatad::sip
