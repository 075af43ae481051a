#pragma once

#include <optional>

#include "mcdatad/codec/fd_messages.hpp"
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

// A file can be larger than any limit that a document can state.
inline bool exceeds(std::uint64_t size, std::uint32_t limit) {
    return limit != directory::unlimited && size > limit;
}

// The larger of what the request claims and what is stored, so that a false claim gains nothing. `file` may
// be null.
inline std::uint64_t file_size(const codec::FdMessage& request, const directory::File* file) {
    return std::max(codec::read_metadata(request.metadata).size.value_or(0),
                    file != nullptr ? file->size : 0);
}

}  // namespace mcdatad::service
