#pragma once

#include <optional>
#include <vector>

#include "mcdatad/base/rate_limit.hpp"
#include "mcdatad/control/context.hpp"

namespace mcdatad::control {

// Tells the operator of copies that fail. Beyond a rate, lines are counted and left out, but a message that
// is lost for someone always gets one.
class LossLog {
public:
    struct Subject {
        service::MessageIds ids;
        bool is_report = false;  // on the message with these IDs
        bool is_notice = false;
        bool is_urgent = false;

        bool operator==(const Subject&) const = default;
    };

    explicit LossLog(Context& context) : context_(context) {}

    // A failure that is not the end, or not ours to make good.
    void missed(const Subject& subject, std::string_view user, std::string_view cause);
    // A first attempt that has failed for good.
    void lost(const Subject& subject, std::string_view user, std::string_view cause);
    // A copy that was, or should have been, held.
    void given_up(const Subject& subject, std::string_view user, std::string_view cause);

    // `status` is 0 if no response came.
    static std::string cause_of(std::uint16_t status, std::string_view warning);

private:
    void write(const Subject& subject, std::string_view verb, std::string_view user, std::string_view cause,
               bool is_final);

    Context& context_;
    RateLimit limit_{1000, 10'000};
    RateLimit::Bucket bucket_ = 0;
    std::vector<std::optional<Subject>> recently_lost_ = decltype(recently_lost_)(4096);
};

}  // namespace mcdatad::control
