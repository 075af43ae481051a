#pragma once

#include <optional>

#include "mcdatad/directory/directory.hpp"
#include "mcdatad/service/answer.hpp"

// 11.1, by the function that makes each check. Each gives the refusal, if there is one.
namespace mcdatad::service {

// The participating function, for one-to-one. `target` is a URI key, or empty if the request names no one
// user.
std::optional<Answer> check_one_to_one_sender(const directory::Profile& profile, std::string_view target,
                                              std::size_t size);

// The controlling function.
std::optional<Answer> check_one_to_one_sds(const directory::ServiceConfiguration& service, std::size_t size);
std::optional<Answer> check_group_sds(const directory::Group& group, const directory::Membership& member,
                                      std::size_t size);

}  // namespace mcdatad::service
