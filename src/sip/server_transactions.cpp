#include "mcdatad/sip/server_transactions.hpp"

#include <cassert>

namespace mcdatad::sip {

ServerTransactions::ServerTransactions(std::uint32_t capacity, Millis lifetime)
    : lifetime_(lifetime), log_(capacity), chains_(std::size_t{capacity} * 2) {}

// Stricter than RFC 3261 17.2.3, which goes by the branch alone: a sender that reuses a branch for a new
// request must not have it swallowed as a retransmission. This also serves RFC 2543 senders with no branch.
RequestKey ServerTransactions::key_of(const Message& message, const Request& request, Writer& scratch) const {
    const Headers& headers = message.headers;
    RequestKey key;
    std::size_t start = scratch.size();
    scratch << message.request_uri << '\n' << request.call_id << '\n' << headers.first(Field::cseq);
    if (request.from) {
        scratch << '\n' << request.from->uri << '\n' << request.from->tag;
    }
    key.request = SipHash::of_text(secret_, scratch.view(start));

    // This only tells apart the few paths of one request, so it needs no key.
    start = scratch.size();
    (scratch << request.via->branch << '\n'
             << request.via->sent_by.host << '\n')
        .decimal(request.via->sent_by.port.value_or(0));
    key.path = static_cast<std::uint32_t>(std::hash<std::string_view>()(scratch.view(start)));
    return key;
}

std::optional<ServerTransactions::Match> ServerTransactions::find(const RequestKey& key) const {
    std::optional<Match> merged;
    std::optional<std::uint32_t> refused_path;
    // A serial number that has expired may by now name a live entry of another chain. Following it is
    // harmless, since fingerprints are compared and each step must lead to an older entry.
    std::uint32_t serial = chains_[chain_of(key)];
    for (std::uint32_t newer_age = 0;;) {
        const std::uint32_t age = static_cast<std::uint32_t>(next_) - serial;
        if (age <= newer_age || age > size()) {
            return merged;
        }
        const Entry& candidate = entry(age);
        if (candidate.fingerprint == key.request[0]) {
            if (candidate.path == key.path) {
                return Match{candidate.outcome, false};
            }
            if (candidate.outcome.status >= 300) {
                refused_path = candidate.path;
            } else if (!merged && candidate.path != refused_path) {
                merged = Match{candidate.outcome, true};
            }
        }
        newer_age = age;
        serial = candidate.older;
    }
}

void ServerTransactions::remember(const RequestKey& key, Outcome outcome, Millis now) {
    assert(room() > 0);
    std::uint32_t& newest = chains_[chain_of(key)];
    log_[write_at_] = {key.request[0], key.path, newest, static_cast<std::uint32_t>(now + lifetime_),
                       outcome};
    newest = static_cast<std::uint32_t>(next_++);
    write_at_ = write_at_ + 1 == log_.size() ? 0 : write_at_ + 1;
}

void ServerTransactions::expire(Millis now) {
    while (size() > 0 &&
           static_cast<std::int32_t>(static_cast<std::uint32_t>(now) - entry(size()).expires) > 0) {
        ++oldest_;
    }
}

}  // namespace mcdatad::sip
