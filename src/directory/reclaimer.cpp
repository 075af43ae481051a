#include "mcdatad/directory/reclaimer.hpp"

#include <rte_rcu_qsbr.h>

#include <algorithm>
#include <cstdlib>

#include "mcdatad/base/limits.hpp"

namespace mcdatad::directory {
namespace {

// None of these calls needs DPDK to have been started.
rte_rcu_qsbr* new_state() {
    auto* state = static_cast<rte_rcu_qsbr*>(
        std::aligned_alloc(RTE_CACHE_LINE_SIZE, rte_rcu_qsbr_get_memsize(limits::workers)));
    if (state == nullptr) {
        throw std::bad_alloc();
    }
    rte_rcu_qsbr_init(state, limits::workers);
    return state;
}

}  // namespace

Reclaimer::Reader::Reader(const Reclaimer& reclaimer, unsigned id) : state_(reclaimer.state_.get()), id_(id) {
    rte_rcu_qsbr_thread_register(state_, id_);
    rte_rcu_qsbr_thread_online(state_, id_);
}

// It stays registered, since the writer orders its frees only after readers whose counters it looks at.
Reclaimer::Reader::~Reader() {
    rte_rcu_qsbr_thread_offline(state_, id_);
}

void Reclaimer::Reader::quiesce() const {
    rte_rcu_qsbr_quiescent(state_, id_);
}

Reclaimer::Reclaimer(std::pmr::memory_resource& memory) : memory_(memory), state_(new_state(), std::free) {}

Reclaimer::~Reclaimer() {
    const auto release_all = [this](const auto& list) {
        std::ranges::for_each(list, [this](const Retired& retired) { release(retired); });
    };
    release_all(in_grace_);
    release_all(pinned_);
    release_all(dependent_);
}

void Reclaimer::retire(const void* block, std::size_t bytes, const sip::Pins* pins) {
    in_grace_.push_back({block, bytes, pins});
}

void Reclaimer::seal() {
    if (in_grace_.empty() || in_grace_.back().token != 0) {
        return;
    }
    const std::uint64_t token = rte_rcu_qsbr_start(state_.get());
    for (auto retired = in_grace_.rbegin(); retired != in_grace_.rend() && retired->token == 0; ++retired) {
        retired->token = token;
    }
}

void Reclaimer::collect() {
    // Once a token has passed it stays passed, so blocks that were sealed together move on together.
    for (std::uint64_t passed = 0; !in_grace_.empty(); in_grace_.pop_front()) {
        const Retired& retired = in_grace_.front();
        if (retired.token == 0 ||
            (retired.token != passed && rte_rcu_qsbr_check(state_.get(), retired.token, false) == 0)) {
            break;
        }
        passed = retired.token;
        if (retired.pins != nullptr) {
            pinned_.push_back(retired);
        } else {
            dependent_.push_back(retired);
        }
    }
    std::erase_if(pinned_, [this](const Retired& retired) {
        const bool unpinned = retired.pins->load(std::memory_order_acquire) == 0;
        if (unpinned) {
            release(retired);
        }
        return unpinned;
    });
    while (!dependent_.empty() && (pinned_.empty() || dependent_.front().token < pinned_.front().token)) {
        release(dependent_.front());
        dependent_.pop_front();
    }
}

void Reclaimer::release(const Retired& retired) {
    memory_.deallocate(const_cast<void*>(retired.block), retired.bytes, alignment);
}

}  // namespace mcdatad::directory
