#pragma once

#include <functional>
#include <memory>

namespace boost::asio {
class io_context;
}

namespace mcdatad::media {

// From any thread.
void post_to(boost::asio::io_context& io, std::function<void()> work);

// Threads that run one io_context, at a lower priority than the control thread.
class Lane {
public:
    // Each thread calls `pin` first. What that throws is thrown here.
    Lane(const char* name, unsigned threads, const std::function<void()>& pin);
    ~Lane();

    boost::asio::io_context& io();
    // Each ends the threads: when they have run out of work, or as soon as they can.
    void finish();
    void abort();

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace mcdatad::media
