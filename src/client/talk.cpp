#include "mcdatad/client/talk.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>

#include "mcdatad/client/console.hpp"

namespace mcdatad::client {

Order parse_order(std::string_view line) {
    using enum Order::Kind;
    using Release = codec::CommunicationRelease::Kind;
    static const std::array<Order, 12> commands{{
        {bye, "bye"},
        {change, "emergency", 0, {.emergency = true}},
        {change, "emergency alert", 0, {.emergency = true, .alert = true}},
        {change, "cancel-emergency", 0, {.emergency = false}},
        {change, "cancel-emergency alert", 0, {.emergency = false, .alert = false}},
        {change, "peril", 0, {.imminent_peril = true}},
        {change, "cancel-peril", 0, {.imminent_peril = false}},
        {signal, "extend", 0, {}, {Release::extension_request}},
        {signal, "release", 0, {}, {Release::authorised_request}},
        {signal, "notice", 0, {}, {Release::intent, true}},
        {signal, "grant", 0, {}, {Release::extension_response, false, true}},
        {signal, "refuse", 0, {}, {Release::extension_response, false, false}},
    }};
    if (!skip(line, "/") || line.starts_with('/')) {
        return {say, std::string(line)};
    }
    line = trim(line);
    if (const auto* command = std::ranges::find(commands, line, &Order::text); command != commands.end()) {
        return *command;
    }
    if (std::string_view number = line; skip(number, "use ") && parse_decimal(trim(number)) > 0U) {
        return {use, "use", *parse_decimal(trim(number))};
    }
    throw std::invalid_argument(fmt::format("/{} is no command; write // for a line that starts with /",
                                            printable(line.substr(0, 64))));
}

Talk::Talk(UserAgent& agent, TalkEvents events, Millis linger)
    : AgentTask(agent), channel_(agent.channel()), events_(std::move(events)), linger_(linger) {}

bool Talk::has_line() const {
    return input_.find('\n') != std::string::npos;
}

void Talk::run() {
    if (!has_line() && !has_ended_ && may_read_input()) {
        read();
    }
    while (has_line()) {
        std::string_view line = std::string_view(input_).substr(0, input_.find('\n'));
        const std::size_t size = line.size() + 1;
        line.remove_suffix(line.ends_with('\r') ? 1 : 0);
        try {
            if (!std::exchange(skips_line_, false) && !line.empty()) {
                const Order order = parse_order(line);
                waiting_ = order.kind;
                if (must_wait(waiting_)) {
                    return;
                }
                carry_out(order);
            }
        } catch (const std::invalid_argument& error) {
            complain(error.what());
        }
        input_.erase(0, size);
    }
    if (input_.size() > max_line_bytes) {
        input_.clear();
        if (!std::exchange(skips_line_, true)) {
            complain(fmt::format("a line holds at most {} bytes", max_line_bytes));
        }
    }
    if (Session* session = finished_session()) {
        leave_at_ = leave_at_.value_or(channel_.now() + linger_);
        if (channel_.now() >= *leave_at_) {
            session->hang_up();
        }
    }
}

void Talk::read() {
    pollfd readable{STDIN_FILENO, POLLIN, 0};
    if (poll(&readable, 1, 0) <= 0) {
        return;
    }
    std::array<char, 4096> buffer{};
    const ssize_t size = ::read(STDIN_FILENO, buffer.data(), buffer.size());
    if (size > 0) {
        input_.append(buffer.data(), static_cast<std::size_t>(size));
    } else if (size == 0 || (errno != EAGAIN && errno != EINTR)) {
        has_ended_ = true;
        input_ += input_.empty() ? "" : "\n";
    }
}

bool Talk::must_wait(Order::Kind kind) const {
    if (kind == Order::Kind::use || current() == 0) {
        return kind != Order::Kind::use;
    }
    const Session* session = events_.find(current());
    return session != nullptr && !session->is_ending() &&
           (!session->has_room() ||
            (kind == Order::Kind::bye && !session->is_one_way() && !session->is_settled()));
}

void Talk::carry_out(const Order& order) {
    // Even if it has ended, so that the lines that follow do not go to the one before.
    current_ = order.kind == Order::Kind::use ? order.session : current();
    Session* session = events_.find(current_);
    if (session == nullptr || session->is_ending()) {
        throw std::invalid_argument(fmt::format("session {} is not open, so a line is left out", current_));
    }
    if (order.kind == Order::Kind::say) {
        session->say(order.text);
    } else if (order.kind == Order::Kind::change) {
        session->change(order.alarm, order.text);
    } else if (order.kind == Order::Kind::signal) {
        session->signal(order.release, order.text);
    } else if (order.kind == Order::Kind::bye) {
        session->hang_up();
    }
}

void Talk::complain(const std::string& problem) {
    has_failed_ = true;
    events_.note(problem);
}

Session* Talk::finished_session() const {
    Session* session =
        has_ended_ && !has_line() && linger_ != never ? events_.find(events_.first()) : nullptr;
    return session != nullptr && session->is_settled() ? session : nullptr;
}

Millis Talk::await(Waits& waits) const {
    if (has_line()) {
        return must_wait(waiting_) ? never : 0;
    }
    if (!has_ended_ && may_read_input()) {
        waits.push_back({STDIN_FILENO, POLLIN, 0});
    }
    return finished_session() != nullptr ? leave_at_.value_or(0) : never;
}

}  // namespace mcdatad::client
