#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <memory_resource>
#include <vector>

#include "mcdatad/sip/target.hpp"

struct rte_rcu_qsbr;

namespace mcdatad::directory {

// Frees what the directory has replaced, once no worker can still be reading it (rte_rcu_qsbr) and no message
// in flight is addressed to it.
class Reclaimer {
public:
    static constexpr std::size_t alignment = 64;

    // A thread other than the writer holds one while it reads.
    class Reader {
    public:
        // `id` is below limits::workers, and no other reader's.
        Reader(const Reclaimer& reclaimer, unsigned id);
        Reader(const Reader&) = delete;
        Reader& operator=(const Reader&) = delete;
        ~Reader();

        // Says that the thread keeps nothing from earlier look-ups but what it has pinned.
        void quiesce() const;

    private:
        rte_rcu_qsbr* state_;
        unsigned id_;
    };

    explicit Reclaimer(std::pmr::memory_resource& memory);
    Reclaimer(const Reclaimer&) = delete;
    Reclaimer& operator=(const Reclaimer&) = delete;
    // No reader and no pin is left.
    ~Reclaimer();

    void* allocate(std::size_t bytes) { return memory_.allocate(bytes, alignment); }
    // A block with no pins of its own may be pointed to by pinned ones, so it outlasts all retired no later.
    void retire(const void* block, std::size_t bytes, const sip::Pins* pins = nullptr);
    // Says that all that was retired is now out of new readers' reach.
    void seal();
    void collect();
    std::size_t waiting() const { return in_grace_.size() + pinned_.size() + dependent_.size(); }

private:
    struct Retired {
        const void* block;
        std::size_t bytes;
        const sip::Pins* pins;
        std::uint64_t token = 0;  // 0 until sealed
    };

    void release(const Retired& retired);

    std::pmr::memory_resource& memory_;
    std::unique_ptr<rte_rcu_qsbr, void (*)(void*)> state_;
    // Each in the order of retirement.
    std::deque<Retired> in_grace_;
    std::vector<Retired> pinned_;
    std::deque<Retired> dependent_;
};

}  // namespace mcdatad::directory
