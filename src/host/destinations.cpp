#include "destinations.hpp"

#include <algorithm>

#include "mcdatad/base/limits.hpp"

namespace mcdatad::host {
namespace {

static_assert(limits::workers <= 64, "the workers are the bits of one word");

constexpr Millis first_rest = 100;
constexpr unsigned max_doublings = 4;
// How long after its rest a destination's failures still count.
constexpr Millis memory_time = 5000;

bool has_news(const Destinations::Entry& entry) {
    return (entry.untold_lost | entry.untold_refused) != 0;
}

}  // namespace

Destinations::Entry* Destinations::find_or_add(const Peer& peer) {
    const std::tuple key(peer.remote, peer.transport, peer.local);
    if (const auto found = entries_.find(key); found != entries_.end()) {
        return &found->second;
    }
    Entry entry;
    entry.peer = {peer.remote, peer.transport, peer.local};
    // Mail does not say which of several hops at one endpoint it is for, so the certificate must suit all.
    for (const sip::Route& route : routes_) {
        for (const sip::NextHop& hop : route) {
            if (hop.endpoint == peer.remote && hop.transport.value_or(Transport::tcp) == peer.transport) {
                entry.is_next_hop = true;
                entry.hosts.push_back(hop.host);
            }
        }
    }
    if (!entry.is_next_hop) {
        if (others_ >= max_others_) {
            return nullptr;
        }
        ++others_;
        entry.hosts.push_back(peer.remote.address.to_string());
    }
    return &entries_.emplace(key, std::move(entry)).first->second;
}

void Destinations::back_off(Entry& entry, Millis now) {
    entry.rests_until = now + (first_rest << entry.failures);
    entry.failures = std::min(entry.failures + 1, max_doublings);
}

void Destinations::report(Entry& entry, MailKind failure) {
    if (!has_news(entry)) {
        reported_.push_back(&entry);
    }
    (failure == MailKind::stream_lost ? entry.untold_lost : entry.untold_refused) =
        UINT64_MAX >> (64 - exchange_.workers());
}

bool Destinations::tell(std::uint64_t& untold, const Mail& mail) {
    for (unsigned worker = 0; worker < exchange_.workers(); ++worker) {
        const std::uint64_t bit = std::uint64_t{1} << worker;
        if ((untold & bit) != 0 && exchange_.box(exchange_.control(), worker).post(mail)) {
            untold &= ~bit;
        }
    }
    return untold == 0;
}

bool Destinations::tell_workers() {
    std::erase_if(reported_, [this](Entry* entry) {
        const bool told_lost = tell(entry->untold_lost, {MailKind::stream_lost, entry->peer, {}});
        return tell(entry->untold_refused, {MailKind::stream_refused, entry->peer, {}}) && told_lost;
    });
    return reported_.empty();
}

void Destinations::forget_unused(Millis now) {
    std::erase_if(entries_, [&](const auto& item) {
        const Entry& entry = item.second;
        const bool unused =
            entry.connection == 0 && !has_news(entry) && now >= entry.rests_until + memory_time;
        others_ -= unused && !entry.is_next_hop ? 1 : 0;
        return unused;
    });
}

}  // namespace mcdatad::host
