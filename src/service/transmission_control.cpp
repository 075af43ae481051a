#include "mcdatad/service/transmission_control.hpp"

#include <algorithm>

namespace mcdatad::service {

std::optional<Answer> check_one_to_one_sender(const directory::Profile& profile, std::string_view target,
                                              std::size_t size) {
    if (!profile.allow_transmit_data) {  // step 1
        return forbidden(Warning::may_not_transmit);
    }
    const auto& allowed = profile.one_to_one_targets;
    if (!allowed.empty() && !target.empty() &&
        !std::binary_search(allowed.begin(), allowed.end(), target)) {  // step 1A
        return forbidden(Warning::target_not_allowed);
    }
    if (exceeds(size, profile.max_data_one_to_one)) {  // step 7
        return forbidden(Warning::one_to_one_request_too_large);
    }
    return std::nullopt;
}

std::optional<Answer> check_one_to_one_sds(const directory::ServiceConfiguration& service, std::size_t size) {
    if (size > service.max_data_size_sds) {  // step 3
        return forbidden(Warning::one_to_one_sds_too_large);
    }
    return std::nullopt;
}

// In the order of 9.2.2.4.2 step 6f, which puts step 8 before step 5.
std::optional<Answer> check_group_sds(const directory::Group& group, const directory::Membership& member,
                                      std::size_t size) {
    if (!member.may_transmit) {  // step 2
        return forbidden(Warning::may_not_transmit_in_group);
    }
    if (size > member.max_data_in_single_request) {  // step 8
        return forbidden(Warning::group_request_too_large);
    }
    if (size > group.max_data_size_sds) {  // step 5
        return forbidden(Warning::group_sds_too_large);
    }
    return std::nullopt;
}

}  // namespace mcdatad::service
