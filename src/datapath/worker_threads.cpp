#include "mcdatad/datapath/worker_threads.hpp"

#include <fmt/core.h>
#include <pthread.h>

#include <algorithm>
#include <csignal>
#include <future>
#include <stdexcept>

namespace mcdatad::datapath {
namespace {

void become_worker(unsigned index, unsigned cpu) {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);
    pthread_setname_np(pthread_self(), fmt::format("worker-{}", index).c_str());
    pin_to_cpu(cpu);
}

}  // namespace

void pin_to_cpu(unsigned cpu) {
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(cpu, &set);
    if (pthread_setaffinity_np(pthread_self(), sizeof set, &set) != 0) {
        throw std::runtime_error(
            fmt::format("cannot run on CPU {}: it is absent, offline or outside this process's cpuset; "
                        "choose another in [cores]",
                        cpu));
    }
}

WorkerThreads::WorkerThreads(const Cores& cores, const service::Node& node, Exchange& exchange,
                             const MakeLink& make_link, const service::Keepsakes& keepsakes) {
    try {
        for (unsigned index = 0; index < cores.workers.size(); ++index) {
            Thread& own = *threads_.emplace_back(std::make_unique<Thread>());
            std::promise<void> promise;
            std::future<void> started = promise.get_future();
            own.thread = std::thread([&, index, ready = std::move(promise)]() mutable {
                Post post(exchange, index, own.counters);
                std::unique_ptr<Link> link;
                std::unique_ptr<Worker> worker;
                try {
                    become_worker(index, cores.workers[index]);
                    link = make_link(post, own.counters);
                    worker = std::make_unique<Worker>(node, *link, post, own.counters);
                    worker->keeper().restore(keepsakes, steady_now());
                } catch (...) {
                    ready.set_exception(std::current_exception());
                    return;
                }
                ready.set_value();
                worker->run(order_, own.finished, cores.sleep_when_idle);
                if (wants_keepsakes_) {
                    own.keepsakes = worker->keeper().pack_all(steady_now());
                }
            });
            started.get();
        }
    } catch (...) {
        stop();
        throw;
    }
}

bool WorkerThreads::have_finished(Order order) const {
    return std::ranges::all_of(threads_, [order](const auto& own) {
        return own->finished.load(std::memory_order_acquire) == order;
    });
}

std::vector<std::string> WorkerThreads::stop(bool with_keepsakes) {
    wants_keepsakes_ = with_keepsakes;
    give(Order::stop);
    std::vector<std::string> bundles;
    for (const auto& own : threads_) {
        if (own->thread.joinable()) {
            own->thread.join();
            std::ranges::move(own->keepsakes, std::back_inserter(bundles));
        }
    }
    return bundles;
}

}  // namespace mcdatad::datapath
