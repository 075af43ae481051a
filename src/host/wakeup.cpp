#include "mcdatad/host/wakeup.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <utility>

namespace mcdatad::host {

namespace asio = boost::asio;

struct Wakeup::State : std::enable_shared_from_this<State> {
    State(asio::io_context& context, std::function<void()> function)
        : io(context), call(std::move(function)), watch(context), timer(context) {}

    // A completion that is already queued runs even after its timer or descriptor is destroyed.
    auto completion(bool State::*planned) {
        return [planned, watcher = weak_from_this()](const auto&...) {
            if (const auto state = watcher.lock()) {
                (*state).*planned = false;
                state->call();
            }
        };
    }

    void await(asio::posix::descriptor_base::wait_type event, bool State::*planned) {
        if (!std::exchange(this->*planned, true)) {
            watch.async_wait(event, completion(planned));
        }
    }

    asio::io_context& io;
    std::function<void()> call;
    asio::posix::stream_descriptor watch;
    asio::steady_timer timer;
    bool posted = false;
    bool timing = false;
    bool reading = false;
    bool writing = false;
};

Wakeup::Wakeup(asio::io_context& io, std::function<void()> call, int descriptor)
    : state_(std::make_shared<State>(io, std::move(call))) {
    if (descriptor >= 0) {
        state_->watch.assign(descriptor);
    }
}

Wakeup::~Wakeup() {
    state_->watch.release();
}

void Wakeup::soon() {
    if (!std::exchange(state_->posted, true)) {
        asio::post(state_->io, state_->completion(&State::posted));
    }
}

void Wakeup::after(std::chrono::microseconds delay) {
    if (!std::exchange(state_->timing, true)) {
        state_->timer.expires_after(delay);
        state_->timer.async_wait(state_->completion(&State::timing));
    }
}

void Wakeup::when_readable() {
    state_->await(asio::posix::descriptor_base::wait_read, &State::reading);
}

void Wakeup::when_writable() {
    state_->await(asio::posix::descriptor_base::wait_write, &State::writing);
}

}  // namespace mcdatad::host
