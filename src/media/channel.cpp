#include "channel.hpp"

#include "mcdatad/media/http.hpp"

namespace mcdatad::media {
namespace {

using Status = host::StreamSocket::Status;

constexpr std::size_t bytes_per_turn = std::size_t{256} << 10U;
constexpr Millis linger_time = 5000;
// More than can be on its way when a client sees our response.
constexpr std::uint64_t linger_bytes = std::uint64_t{32} << 20U;

}  // namespace

Channel::Channel(Commons& commons, std::unique_ptr<host::StreamSocket> socket)
    : commons_(commons),
      socket_(std::move(socket)),
      wakeup_(
          commons.http.io(), [this] { berth_.resume(); }, socket_->descriptor()),
      buffer_(2 * RequestParser::max_head_bytes),
      patience_(commons.settings.timeout, commons.settings.min_rate) {}

void Channel::enter(Phase phase) {
    const Settings& settings = commons_.settings;
    phase_ = phase;
    patience_ = {phase == Phase::linger ? std::min(linger_time, settings.timeout) : settings.timeout,
                 settings.min_rate};
}

Task Channel::shake_hands(const host::TlsContext& tls) {
    socket_->secure_as_server(tls);
    for (Status status{}; (status = socket_->establish()) != Status::done;) {
        co_await await(status);
    }
}

Task Channel::read() {
    require_uncut();
    if (moved_ >= turn_ends_at_) {
        co_await give_way();
    }
    const std::size_t kept = input_.size();
    if (kept > 0) {
        std::memmove(buffer_.data(), input_.data(), kept);
    }
    host::StreamSocket::Result result;
    while ((result = socket_->read(std::span(buffer_).subspan(kept))).status != Status::done) {
        co_await await(result.status);
    }
    input_ = {buffer_.data(), kept + result.size};
    moved_ += result.size;
}

Task Channel::write(std::string_view bytes) {
    require_uncut();
    if (moved_ >= turn_ends_at_) {
        co_await give_way();
    }
    while (!bytes.empty()) {
        const host::StreamSocket::Result result = socket_->write(bytes);
        bytes.remove_prefix(result.size);
        moved_ += result.size;
        if (result.status != Status::done) {
            co_await await(result.status);
        }
    }
}

Task Channel::give_way() {
    wakeup_.soon();
    co_await await(Status::done);
}

Task Channel::linger() {
    enter(Phase::linger);
    socket_->end_output();
    for (const std::uint64_t end = moved_ + linger_bytes; moved_ < end;) {
        input_ = {};
        co_await read();
    }
}

void Channel::cut(std::optional<Counter> cause) {
    if (std::exchange(is_cut_, true)) {
        return;
    }
    if (cause) {
        commons_.counters.add(*cause);
    }
    if (phase_ == Phase::transfer) {
        socket_->reset_on_close();
    } else if (phase_ == Phase::idle) {
        socket_->end_output();
    }
    wakeup_.soon();
}

// Time spent waiting for the disk or the desk is not the client's.
void Channel::tick() {
    if (phase_ == Phase::transfer) {
        // A slow reader makes progress long before the socket has room again.
        const std::uint64_t arrived = moved_ - std::min<std::uint64_t>(moved_, socket_->unacknowledged());
        if (arrived > credited_) {
            patience_.earn(arrived - std::exchange(credited_, arrived));
        }
    }
    patience_.spend(berth_.occupied() ? tick_interval : 0);
    if (patience_.exhausted() && phase_ == Phase::linger) {
        cut(std::nullopt);
    } else if (patience_.exhausted()) {
        cut(phase_ == Phase::idle ? Counter::http_idle : Counter::http_too_slow);
    }
}

Task Channel::await(Status status) {
    if (status == Status::wants_read) {
        wakeup_.when_readable();
    } else if (status == Status::wants_write) {
        wakeup_.when_writable();
    } else if (status != Status::done && (phase_ == Phase::idle || phase_ == Phase::linger)) {
        cut(std::nullopt);
    } else if (status != Status::done) {
        cut(phase_ == Phase::handshake ? Counter::http_handshakes_failed : Counter::http_broken);
    }
    require_uncut();
    co_await berth_.wait();
    turn_ends_at_ = moved_ + bytes_per_turn;
    require_uncut();
}

void Channel::require_uncut() const {
    if (is_cut_) {
        throw Ended{};
    }
}

}  // namespace mcdatad::media
