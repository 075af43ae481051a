#include "mcdatad/client/emergency.hpp"

#include <fmt/core.h>

#include "mcdatad/service/subservice.hpp"

namespace mcdatad::client {

using codec::indication_in;
using codec::indication_text;

Alarm Alarm::in(const codec::McdataInfo& info) {
    return {indication_in(info.emergency_ind), indication_in(info.imminent_peril_ind),
            indication_in(info.alert_ind),     indication_in(info.alert_ind_rcvd) == true,
            std::string(info.originated_by),   std::string(info.organisation)};
}

std::vector<Body> bodies_with(codec::McdataInfo info, const Alarm& alarm) {
    if (!alarm.originated_by.empty()) {
        require_uri("the alert's originator", alarm.originated_by);
    }
    if (alarm.location.size() > Alarm::max_location_bytes) {
        throw std::invalid_argument(
            fmt::format("a location holds at most {} bytes", Alarm::max_location_bytes));
    }
    info.emergency_ind = indication_text(alarm.emergency);
    info.imminent_peril_ind = indication_text(alarm.imminent_peril);
    // 6.3.7.1.9: an emergency always says whether it is an alert too.
    info.alert_ind = indication_text(alarm.emergency == true ? alarm.alert.value_or(false) : alarm.alert);
    info.originated_by = alarm.originated_by;
    std::vector<Body> bodies{{codec::media_type::info, codec::mcdata_info_text(info)}};
    if (!alarm.location.empty()) {
        bodies.push_back({codec::media_type::location, alarm.location});
    }
    return bodies;
}

Request alert_request(const FileRoute& route, const Alarm& alarm) {
    check(route);
    Request request = service_request("MESSAGE", route.origin, codec::icsi::mcdata);
    request.headers += service::accept_contact_lines("+g.3gpp.mcdata", codec::icsi::mcdata);
    codec::McdataInfo info;
    info.request_uri = route.target;
    info.client_id = route.client_id;
    attach(bodies_with(info, alarm), request);
    return request;
}

}  // namespace mcdatad::client
