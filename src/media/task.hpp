#pragma once

#include <coroutine>
#include <exception>
#include <utility>

namespace mcdatad::media {

// A coroutine that starts at once, and that is only ever resumed on the thread that started it. Awaiting it
// gives its exception. Asio's awaitable would cost every file here the Asio headers.
class [[nodiscard]] Task {
public:
    struct promise_type;
    using Handle = std::coroutine_handle<promise_type>;

    struct promise_type {
        struct Return : std::suspend_always {
            std::coroutine_handle<> await_suspend(Handle self) noexcept { return self.promise().caller; }
        };

        Task get_return_object() { return Task(Handle::from_promise(*this)); }
        std::suspend_never initial_suspend() noexcept { return {}; }
        Return final_suspend() noexcept { return {}; }
        void return_void() {}
        void unhandled_exception() { error = std::current_exception(); }

        std::coroutine_handle<> caller = std::noop_coroutine();
        std::exception_ptr error;
    };

    Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
    ~Task() {
        if (handle_) {
            handle_.destroy();
        }
    }

    bool await_ready() const { return handle_.done(); }
    void await_suspend(std::coroutine_handle<> caller) const { handle_.promise().caller = caller; }
    void await_resume() const {
        if (handle_.promise().error) {
            std::rethrow_exception(handle_.promise().error);
        }
    }

private:
    explicit Task(Handle handle) : handle_(handle) {}

    Handle handle_;
};

// Where a coroutine waits until something else resumes it.
class Berth {
public:
    struct Stay : std::suspend_always {
        explicit Stay(Berth& at) : berth(at) {}
        void await_suspend(std::coroutine_handle<> waiter) const { berth.waiter_ = waiter; }
        Berth& berth;
    };

    Stay wait() { return Stay(*this); }
    bool occupied() const { return static_cast<bool>(waiter_); }
    void resume() {
        if (occupied()) {
            std::exchange(waiter_, {}).resume();
        }
    }

private:
    std::coroutine_handle<> waiter_;
};

}  // namespace mcdatad::media
