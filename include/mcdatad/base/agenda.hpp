#pragma once

#include <map>
#include <optional>
#include <unordered_map>

#include "mcdatad/base/clock.hpp"

namespace mcdatad {

inline constexpr Millis never = UINT64_MAX;

// At most one timer for each key. It allocates, so it is for the control core; workers have the TimerWheel.
template <typename Key>
class Agenda {
public:
    void set(Key key, Millis due) {
        cancel(key);
        if (due != never) {
            places_.emplace(key, queue_.insert({due, key}));
        }
    }

    // Leaves a timer that is due sooner, so that its key keeps its turn.
    void set_no_later(Key key, Millis due) {
        if (const auto place = places_.find(key); place == places_.end() || place->second->first > due) {
            set(key, due);
        }
    }

    void cancel(Key key) {
        if (const auto place = places_.find(key); place != places_.end()) {
            queue_.erase(place->second);
            places_.erase(place);
        }
    }

    // Timers that are due together come in the order in which they were set.
    std::optional<Key> take_due(Millis now) {
        if (queue_.empty() || queue_.begin()->first > now) {
            return std::nullopt;
        }
        const Key key = queue_.begin()->second;
        cancel(key);
        return key;
    }

private:
    std::multimap<Millis, Key> queue_;
    std::unordered_map<Key, typename std::multimap<Millis, Key>::iterator> places_;
};

}  // namespace mcdatad
