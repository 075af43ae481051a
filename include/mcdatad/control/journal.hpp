#pragma once

#include <map>

#include "mcdatad/control/context.hpp"

namespace mcdatad::control {

// Writes behind state whose truth is in memory. All that has changed goes to the store as one, so what is on
// disk is always a state that memory has been in. What fails is tried again.
class Journal {
public:
    static constexpr std::size_t max_backlog_bytes = std::size_t{32} << 20U;

    using Stored = std::function<void(bool)>;

    explicit Journal(Context& context) : context_(context) {}

    void put(store::Table table, std::string key, std::optional<std::string> value);
    void erase(store::Table table, std::string key) { put(table, std::move(key), std::nullopt); }
    // Says whether all changes so far are on disk.
    void when_stored(Stored done) { waiting_.push_back(std::move(done)); }
    // Then nothing that can be refused should be added.
    bool is_behind() const { return bytes_ >= max_backlog_bytes; }

    bool is_failing() const { return failing_; }

    // True if it wrote.
    bool poll();
    // Whether the store has all that it will take.
    bool idle() const { return !writing_ && waiting_.empty() && (changes_.empty() || failing_); }
    // Makes the next `poll` try a store that has been failing.
    void hurry() { failing_ = false; }

private:
    static constexpr Millis pause_after_failure = 1000;
    // With more than this waiting, a failing store is not tried for each request.
    static constexpr std::size_t small_backlog_bytes = std::size_t{1} << 20U;

    using Changes = std::map<std::pair<store::Table, std::string>, std::optional<std::string>>;

    Context& context_;
    Changes changes_;
    std::size_t bytes_ = 0;
    std::vector<Stored> waiting_;
    bool writing_ = false;
    bool failing_ = false;
    Millis failed_at_ = 0;
};

}  // namespace mcdatad::control
