#pragma once

#include <utility>

#include "mcdatad/store/store.hpp"

namespace mcdatad::store {

// For a daemon with no [state]. It keeps nothing, since those who follow the feed hold all the state anyway.
class MemoryStore final : public Store {
public:
    void follow(Feed& feed) override { feed_ = &feed; }
    void submit(std::vector<Change> changes, Done done) override {
        submitted_.emplace_back(std::move(changes), std::move(done));
    }
    bool poll() override {
        const auto finished = std::exchange(submitted_, {});
        for (const auto& [changes, done] : finished) {
            for (const Change& change : changes) {
                feed_->on_change(change, true);
            }
            done(true);
        }
        return !finished.empty();
    }
    bool idle() const override { return submitted_.empty(); }
    bool durable() const override { return false; }

private:
    Feed* feed_ = nullptr;
    std::vector<std::pair<std::vector<Change>, Done>> submitted_;
};

}  // namespace mcdatad::store
