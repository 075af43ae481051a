#include "complaints.hpp"

#include <spdlog/spdlog.h>

#include "mcdatad/base/text.hpp"

namespace mcdatad::media {

void Complaints::operator()(Counter counter, std::string_view cause) {
    static const RateLimit log_limit(2, 10'000);
    counters_.add(counter);
    if (log_limit.admit(logged_, steady_now())) {
        spdlog::warn("{}: {}", source_, printable(cause));
    } else {
        counters_.add(Counter::drop_log_event);
    }
}

}  // namespace mcdatad::media
