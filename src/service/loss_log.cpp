#include "mcdatad/service/loss_log.hpp"

#include "mcdatad/base/limits.hpp"

namespace mcdatad::service {

void log_undelivered(Log& log, const codec::Uuid& message_id, std::string_view recipient,
                     std::uint16_t status, std::string_view warning) {
    std::array<char, 2 * limits::uri_bytes> buffer;
    Writer line(buffer);
    codec::write_uuid(line << "message ", message_id);
    line << " did not reach " << recipient << ": ";
    if (status == 0) {
        line << "no response";
    } else {
        line.decimal(status) << (warning.empty() ? "" : " ") << warning.substr(0, 256);
    }
    log.warn(line.view());
}

}  // namespace mcdatad::service
