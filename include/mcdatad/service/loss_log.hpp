#pragma once

#include <string_view>

#include "mcdatad/codec/binary_messages.hpp"

namespace mcdatad::service {

class Log {
public:
    virtual ~Log() = default;
    // `line` may hold a sender's text; whoever prints it escapes it.
    virtual void warn(std::string_view line) = 0;
};

// Says that an accepted message did not reach a recipient. `status` is 0 if no response came.
void log_undelivered(Log& log, const codec::Uuid& message_id, std::string_view recipient,
                     std::uint16_t status, std::string_view warning);

}  // namespace mcdatad::service
