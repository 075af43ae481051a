#include "mcdatad/control/loss_log.hpp"

#include <fmt/core.h>

namespace mcdatad::control {

void LossLog::missed(const Subject& subject, std::string_view user, std::string_view cause) {
    write(subject, "did not reach", user, cause, false);
}

void LossLog::lost(const Subject& subject, std::string_view user, std::string_view cause) {
    write(subject, "did not reach", user, cause, true);
}

void LossLog::given_up(const Subject& subject, std::string_view user, std::string_view cause) {
    write(subject, "was given up for", user, cause, true);
}

std::string LossLog::cause_of(std::uint16_t status, std::string_view warning) {
    return status == 0 ? "no response"
                       : fmt::format("{}{}{}", status, warning.empty() ? "" : " ", warning.substr(0, 256));
}

void LossLog::write(const Subject& subject, std::string_view verb, std::string_view user,
                    std::string_view cause, bool is_final) {
    const bool is_first_loss =
        is_final &&
        std::exchange(recently_lost_[subject.ids.spread() % recently_lost_.size()], subject) != subject;
    if (limit_.admit(bucket_, context_.now.steady) || is_first_loss) {
        std::array<char, 36> buffer{};
        Writer id(buffer);
        codec::write_uuid(id, subject.ids.message);
        context_.warn(fmt::format("{}message {} {} {}: {}",
                                  subject.is_urgent   ? "emergency "
                                  : subject.is_notice ? "a notice on "
                                  : subject.is_report ? "a report on "
                                                      : "",
                                  id.view(), verb, user, cause));
    } else {
        context_.counters.add(Counter::drop_log_event);
    }
    context_.counters.add(Counter::copies_given_up, is_final ? 1 : 0);
}

}  // namespace mcdatad::control
