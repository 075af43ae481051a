#pragma once

#include <optional>
#include <string_view>

#include "mcdatad/sip/branch.hpp"

namespace mcdatad::sip {

// A shortcut for the response that nearly every copy gets: a 2xx to one of our MESSAGE requests, with no
// body, no folding, and our Via as we wrote it, which `via_start` gives up to the branch's value. It makes
// the same checks as parse_message but keeps nothing. Whatever it does not recognise goes to parse_message.
std::optional<Branch> read_plain_success(std::string_view text, std::string_view via_start);

}  // namespace mcdatad::sip
