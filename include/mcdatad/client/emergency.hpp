#pragma once

#include <optional>
#include <string>

#include "mcdatad/client/fd.hpp"
#include "mcdatad/codec/mcdata_info.hpp"

namespace mcdatad::client {

// What a request says of an emergency, an imminent peril or an alert. False cancels one.
struct Alarm {
    static constexpr std::size_t max_location_bytes = 8192;

    std::optional<bool> emergency = {};
    std::optional<bool> imminent_peril = {};
    std::optional<bool> alert = {};
    bool is_receipt = false;         // of our own alert or cancellation
    std::string originated_by = {};  // whose alert is cancelled, if it is another's
    std::string organisation = {};
    std::string location = {};  // a location-info document (D.4)

    static Alarm in(const codec::McdataInfo& info);
    bool any() const { return emergency || imminent_peril || alert; }
};

// `info` with the indications, and then the location if there is one. Throws std::invalid_argument.
std::vector<Body> bodies_with(codec::McdataInfo info, const Alarm& alarm);

// The MESSAGE of 16.2.1, to a group. Throws std::invalid_argument.
Request alert_request(const FileRoute& route, const Alarm& alarm);

}  // namespace mcdatad::client
