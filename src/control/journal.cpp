#include "mcdatad/control/journal.hpp"

#include <memory>

namespace mcdatad::control {
namespace {

std::size_t weight_of(const std::string& key, const std::optional<std::string>& value) {
    return sizeof(store::Change) + key.size() + (value ? value->size() : 0);
}

}  // namespace

void Journal::put(store::Table table, std::string key, std::optional<std::string> value) {
    const auto [change, is_new] = changes_.try_emplace({table, std::move(key)});
    bytes_ -= is_new ? 0 : weight_of(change->first.second, change->second);
    change->second = std::move(value);
    bytes_ += weight_of(change->first.second, change->second);
}

bool Journal::poll() {
    if (writing_) {
        return false;
    }
    const bool rests = failing_ && context_.now.steady < failed_at_ + pause_after_failure &&
                       (waiting_.empty() || bytes_ > small_backlog_bytes);
    if (rests || changes_.empty()) {
        const std::vector<Stored> waiting = std::exchange(waiting_, {});
        for (const Stored& done : waiting) {
            done(!rests);
        }
        return !waiting.empty();
    }

    std::vector<store::Change> changes;
    changes.reserve(changes_.size());
    for (const auto& [place, value] : changes_) {
        changes.push_back({place.first, place.second, value});
    }
    writing_ = true;
    bytes_ = 0;
    context_.store.submit(std::move(changes),
                          [this, sent = std::make_shared<Changes>(std::exchange(changes_, {})),
                           waiting = std::exchange(waiting_, {})](bool stored) {
                              writing_ = false;
                              failing_ = !stored;
                              failed_at_ = context_.now.steady;
                              for (auto& [place, value] : *sent) {
                                  if (!stored && !changes_.contains(place)) {
                                      put(place.first, place.second, std::move(value));
                                  }
                              }
                              for (const Stored& done : waiting) {
                                  done(stored);
                              }
                          });
    return true;
}

}  // namespace mcdatad::control
