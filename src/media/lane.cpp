#include "lane.hpp"

#include <pthread.h>
#include <unistd.h>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <csignal>
#include <future>
#include <thread>
#include <vector>

namespace mcdatad::media {
namespace {

// On a shared CPU, the control thread gets nine tenths of the time if it wants them.
constexpr int lane_niceness = 10;

void become_lane(const char* name) {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);
    pthread_setname_np(pthread_self(), name);
    // On Linux this is the thread's alone.
    std::ignore = nice(lane_niceness);
}

}  // namespace

void post_to(boost::asio::io_context& io, std::function<void()> work) {
    boost::asio::post(io, std::move(work));
}

struct Lane::State {
    explicit State(unsigned count) : io(static_cast<int>(count)) {}
    ~State() {
        io.stop();
        threads.clear();
    }

    boost::asio::io_context io;
    boost::asio::executor_work_guard<boost::asio::io_context::executor_type> guard{io.get_executor()};
    std::vector<std::jthread> threads;
};

Lane::Lane(const char* name, unsigned threads, const std::function<void()>& pin)
    : state_(std::make_unique<State>(threads)) {
    for (unsigned count = 0; count < threads; ++count) {
        std::packaged_task<void()> prepare(pin);
        std::future<void> prepared = prepare.get_future();
        state_->threads.emplace_back([name, &io = state_->io, first = std::move(prepare)]() mutable {
            become_lane(name);
            first();
            io.run();
        });
        prepared.get();
    }
}

Lane::~Lane() = default;

boost::asio::io_context& Lane::io() {
    return state_->io;
}

void Lane::finish() {
    state_->guard.reset();
    state_->threads.clear();
}

void Lane::abort() {
    state_->io.stop();
    state_->threads.clear();
}

}  // namespace mcdatad::media
