#pragma once

#include <string_view>

namespace mcdatad::service {

// The worker that owns a SIP message: a report's by its Message ID, another request's by its Call-ID, a
// response's by our Via branch. A message with none belongs to `otherwise`.
unsigned owner_of(std::string_view message, unsigned workers, unsigned otherwise);

}  // namespace mcdatad::service
