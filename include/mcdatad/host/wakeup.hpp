#pragma once

#include <chrono>
#include <functional>
#include <memory>

namespace boost::asio {
class io_context;
}

namespace mcdatad::host {

// Has an io_context call one function. Each request gives one call, and is ignored if the same is already
// planned. No call comes after destruction, and the function may destroy its Wakeup.
class Wakeup {
public:
    // `descriptor`, if there is one, must stay open for as long as this object lives.
    Wakeup(boost::asio::io_context& io, std::function<void()> call, int descriptor = -1);
    Wakeup(const Wakeup&) = delete;
    Wakeup& operator=(const Wakeup&) = delete;
    ~Wakeup();

    void soon();
    void after(std::chrono::microseconds delay);
    void when_readable();
    void when_writable();

private:
    struct State;
    std::shared_ptr<State> state_;
};

}  // namespace mcdatad::host
