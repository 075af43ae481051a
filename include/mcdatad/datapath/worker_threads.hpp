#pragma once

#include <functional>
#include <memory>
#include <thread>
#include <vector>

#include "mcdatad/datapath/settings.hpp"
#include "mcdatad/datapath/worker.hpp"

namespace mcdatad::datapath {

// Binds the calling thread to one CPU. Throws std::runtime_error if the process may not use it.
void pin_to_cpu(unsigned cpu);

// The workers, each on its own pinned thread. Each builds its tables there, which puts them on its NUMA node.
class WorkerThreads {
public:
    using MakeLink = std::function<std::unique_ptr<Link>(Post&, Counters&)>;

    // Returns once all are running, or throws what stopped one from starting.
    WorkerThreads(const Cores& cores, const service::Node& node, Exchange& exchange,
                  const MakeLink& make_link, const service::Keepsakes& keepsakes);
    WorkerThreads(const WorkerThreads&) = delete;
    WorkerThreads& operator=(const WorkerThreads&) = delete;
    ~WorkerThreads() { stop(); }

    void give(Order order) { order_ = order; }
    bool have_finished(Order order) const;
    // Gives the bundles of their correlation records, if asked to.
    std::vector<std::string> stop(bool with_keepsakes = false);

    std::size_t size() const { return threads_.size(); }
    const Counters& counters(std::size_t worker) const { return threads_[worker]->counters; }

private:
    struct Thread {
        Counters counters;
        std::atomic<Order> finished = Order::run;
        std::vector<std::string> keepsakes;
        std::thread thread;
    };

    alignas(64) std::atomic<Order> order_ = Order::run;
    std::atomic<bool> wants_keepsakes_ = false;
    std::vector<std::unique_ptr<Thread>> threads_;
};

}  // namespace mcdatad::datapath
