#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "mcdatad/codec/binary_messages.hpp"
#include "mcdatad/sip/headers.hpp"

struct hs_database;
struct hs_scratch;

namespace mcdatad::classify {

// The function that a request was routed to.
enum class Role : std::uint8_t { originating, controlling, terminating };

// 6.3.1.1
enum class Class : std::uint8_t {
    sds_originating,
    sds_controlling,
    sds_terminating,
    sds_notification,
    fd_originating,
    fd_controlling,
    fd_terminating,
    fd_notification,
    discovery_request_participating,
    discovery_request_controlling,
    discovery_response,
    emergency_notice,
};

// All of a MESSAGE that may decide its class. Of the headers, only the two service headers are read.
struct Evidence {
    Role role;
    const sip::Headers& headers;
    std::string_view request_type;
    std::optional<codec::MessageType> signalling;
    bool indicates_emergency = false;  // by mcdata-info alone, with no signalling body
};

// Matches requests against the rule table with one Hyperscan scan each. It owns its database and the scratch
// that was sized for it, so each core needs its own.
class Classifier {
public:
    // Throws std::runtime_error where Hyperscan cannot run.
    Classifier();

    std::optional<Class> classify(const Evidence& evidence);

private:
    std::unique_ptr<hs_database, int (*)(hs_database*)> database_;
    std::unique_ptr<hs_scratch, int (*)(hs_scratch*)> scratch_;
    Scratch subject_;
};

}  // namespace mcdatad::classify
