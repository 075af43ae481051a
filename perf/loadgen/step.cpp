#include "step.hpp"

#include <fmt/core.h>

#include <sstream>
#include <stdexcept>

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
        (!at_end(words) && !(words >> step.changes)) || !at_end(words) || step.seconds < 0 ||
        step.seconds > longest_step_seconds || step.rate < 0 || outstanding < 1 || step.changes < 0) {
        throw std::runtime_error(
            "--steps: expected SECONDS RATE OUTSTANDING [CHANGES], such as \"2 0 1024\"");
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

}  // namespace mcdatad::load
