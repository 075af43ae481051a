#include "step.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <unistd.h>

#include <cstdio>
#include <iostream>
#include <sstream>
#include <stdexcept>

#include "run_control.hpp"

namespace mcdatad::load {
namespace {

constexpr double longest_step_seconds = 86400;

bool at_end(std::istream& words) {
    return words.eof() || (words >> std::ws).eof();
}

LoadStep parse_load(std::istream& words, Service service) {
    LoadStep step{.service = service};
    std::int32_t outstanding = 0;
    if (!(words >> step.seconds >> step.rate >> outstanding) ||
        (!at_end(words) && !(words >> step.changes)) || (!at_end(words) && !(words >> step.alerts)) ||
        !at_end(words) || step.seconds < 0 || step.seconds > longest_step_seconds || step.rate < 0 ||
        outstanding < 1 || step.changes < 0 || step.alerts < 0) {
        throw std::runtime_error(
            "--steps: expected SECONDS RATE OUTSTANDING [CHANGES [ALERTS]], such as \"2 0 1024\"");
    }
    step.outstanding = static_cast<std::uint64_t>(outstanding);
    return step;
}

PublishStep parse_publish(std::istream& words, std::uint32_t users) {
    std::string verb;
    std::int32_t first = 0;
    std::int32_t count = 0;
    std::int32_t outstanding = 0;
    if (!(words >> verb >> first >> count >> outstanding) || !at_end(words) || first < 0 || count < 0 ||
        std::int64_t{first} + count > users || outstanding < 1) {
        throw std::runtime_error(
            fmt::format("--steps: expected {} FIRST COUNT OUTSTANDING, for users below {}", verb, users));
    }
    return {verb == "log-on", static_cast<std::uint32_t>(first), static_cast<std::uint32_t>(count),
            static_cast<std::uint64_t>(outstanding)};
}

}  // namespace

Step parse_step(const std::string& line, std::uint32_t users) {
    std::istringstream words(line);
    if (line.starts_with("log-on ") || line.starts_with("affiliate ")) {
        return parse_publish(words, users);
    }
    if (constexpr std::string_view fd = "fd "; line.starts_with(fd)) {
        return parse_load(words.ignore(fd.size()), Service::fd);
    }
    return parse_load(words, Service::sds);
}

CallStep parse_call_step(const std::string& line) {
    using Verb = CallStep::Verb;
    std::istringstream words(line);
    std::string verb;
    double amount = 0;
    std::int32_t outstanding = 0;
    if (!(words >> verb >> amount >> outstanding) || !at_end(words) || amount < 0 || outstanding < 1 ||
        amount > (verb == "hold" ? UINT32_MAX : longest_step_seconds) ||
        (verb != "calls" && verb != "hold" && verb != "datagrams")) {
        throw std::runtime_error(
            "expected calls SECONDS OUTSTANDING, hold COUNT OUTSTANDING or datagrams SECONDS OUTSTANDING");
    }
    return {verb == "calls"  ? Verb::calls
            : verb == "hold" ? Verb::hold
                             : Verb::datagrams,
            amount, static_cast<std::uint64_t>(outstanding)};
}

bool await_line(std::string& line, const std::function<bool()>& work) {
    // A line in a buffer would be hidden from poll().
    [[maybe_unused]] static const int unbuffered = std::setvbuf(stdin, nullptr, _IONBF, 0);
    for (pollfd input{STDIN_FILENO, POLLIN, 0}; !stop_requested();) {
        if (poll(&input, 1, work() ? 0 : 1) > 0) {
            return static_cast<bool>(std::getline(std::cin, line)) && !line.empty();
        }
    }
    return false;
}

}  // namespace mcdatad::load
