#include "neighbour_resolver.hpp"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "mcdatad/base/limits.hpp"

namespace mcdatad::host {
namespace {

// The kernel sees none of the fast path's traffic, and verifies only the neighbours that it thinks are in
// use. A review also finds what no event announces, such as a redirect.
constexpr Millis review_interval = 5000;
constexpr Millis warning_interval = 5000;

}  // namespace

NeighbourResolver::NeighbourResolver(int interface, Exchange& exchange, Counters& counters)
    : tables_(interface),
      backlog_(exchange.box(exchange.control(), 0), counters),
      announcer_(exchange),
      counters_(counters) {}

void NeighbourResolver::resolve(const IpAddress& destination, std::string_view frame, Millis now) {
    auto entry = paths_.find(destination);
    if (entry == paths_.end()) {
        entry = add(destination, now);
    }
    if (frame.empty()) {
        return;
    }
    if (entry == paths_.end()) {
        counters_.add(Counter::drop_neighbour_unreachable);
        return;
    }
    backlog_.hold(destination, frame);
    if (const auto& mac = entry->second.mac) {
        backlog_.release(destination, *mac, now);
    }
}

// The end of `paths_` if the destination is unreachable.
NeighbourResolver::Paths::iterator NeighbourResolver::add(const IpAddress& destination, Millis now) {
    Entry entry{destination, {}};
    entry.second.serial = next_serial_++;
    entry.second.give_up_at = now + FrameBacklog::max_wait;
    if (!review(entry, now)) {
        return paths_.end();
    }
    if (paths_.size() == limits::neighbours) {
        remove(std::ranges::min_element(paths_, {}, [](const Entry& other) { return other.second.serial; }),
               Counter::drop_neighbour_backlog_full);
    }
    return paths_.insert(entry).first;
}

// This and the next two return false if the destination is unreachable.
bool NeighbourResolver::review(Entry& entry, Millis now) {
    auto& [destination, path] = entry;
    const auto hop = tables_.next_hop(destination);
    if (!hop) {
        warn(destination, "no route leads there through the port; is a gateway missing?", now);
        return false;
    }
    path.hop = *hop;
    path.review_at = now + review_interval;
    return solicit(entry, now);
}

bool NeighbourResolver::solicit(Entry& entry, Millis now) {
    auto state = tables_.neighbour(entry.second.hop);
    if (!state.fixed) {
        if (const std::error_code error = tables_.use(entry.second.hop)) {
            warn(entry.first, "the kernel refuses to resolve it: " + error.message(), now);
        } else {
            state.resolving = true;
        }
    }
    return adopt(entry, state, now);
}

bool NeighbourResolver::adopt(Entry& entry, const KernelTables::NeighbourState& state, Millis now) {
    auto& [destination, path] = entry;
    if (state.mac != path.mac) {
        path.mac = state.mac;
        if (path.mac) {
            backlog_.release(destination, *path.mac, now);
            announcer_.announce(destination, *path.mac);
        } else {
            announcer_.withdraw(destination);
            path.give_up_at = now + FrameBacklog::max_wait;
        }
    }
    if (path.mac || (state.resolving && now < path.give_up_at)) {
        return true;
    }
    warn(destination, "no MAC is known for " + path.hop.to_string(), now);
    return false;
}

NeighbourResolver::Paths::iterator NeighbourResolver::remove(Paths::iterator entry, Counter reason) {
    backlog_.discard(entry->first, reason);
    announcer_.withdraw(entry->first);
    return paths_.erase(entry);
}

void NeighbourResolver::read_events(Millis now) {
    const KernelTables::Changes changes = tables_.read_changes();
    // Left to the next tick, so that a storm of route events costs one pass.
    review_all_ = review_all_ || changes.everything;
    for (auto entry = paths_.begin(); entry != paths_.end() && !changes.neighbours.empty();) {
        const IpAddress& hop = entry->second.hop;
        const bool keep = !changes.neighbours.contains(hop) || adopt(*entry, tables_.neighbour(hop), now);
        entry = keep ? std::next(entry) : remove(entry, Counter::drop_neighbour_unreachable);
    }
}

void NeighbourResolver::tick(Millis now) {
    const bool all = std::exchange(review_all_, false);
    for (auto entry = paths_.begin(); entry != paths_.end();) {
        const Path& path = entry->second;
        const bool due = all || now >= path.review_at || (!path.mac && now >= path.give_up_at);
        const bool keep = !due || review(*entry, now);
        entry = keep ? std::next(entry) : remove(entry, Counter::drop_neighbour_unreachable);
    }
}

bool NeighbourResolver::flush(Millis now) {
    // Frames go first: a worker that has the MAC sends its later frames directly.
    const bool frames_done = backlog_.flush(now);
    return announcer_.flush() && frames_done;
}

void NeighbourResolver::warn(const IpAddress& destination, std::string_view cause, Millis now) {
    if (now >= quiet_until_) {
        quiet_until_ = now + warning_interval;
        spdlog::warn("cannot reach {}: {}", destination.to_string(), cause);
    }
}

}  // namespace mcdatad::host
