#pragma once

#include <string_view>

namespace mcdatad::codec {

namespace icsi {
inline constexpr std::string_view mcdata = "urn:urn-7:3gpp-service.ims.icsi.mcdata";
inline constexpr std::string_view sds = "urn:urn-7:3gpp-service.ims.icsi.mcdata.sds";
inline constexpr std::string_view fd = "urn:urn-7:3gpp-service.ims.icsi.mcdata.fd";
inline constexpr std::string_view ipconn = "urn:urn-7:3gpp-service.ims.icsi.mcdata.ipconn";
}  // namespace icsi

// The two header fields of 6.2.4.1, in which the ICSI's colons are escaped.
inline constexpr std::string_view sds_accept_contact =
    "Accept-Contact: *;+g.3gpp.mcdata.sds;require;explicit\r\n"
    "Accept-Contact: "
    "*;+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds\";require;explicit\r\n";
inline constexpr std::string_view fd_accept_contact =
    "Accept-Contact: *;+g.3gpp.mcdata.fd;require;explicit\r\n"
    "Accept-Contact: "
    "*;+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.fd\";require;explicit\r\n";

namespace media_type {
inline constexpr std::string_view info = "application/vnd.3gpp.mcdata-info+xml";
inline constexpr std::string_view signalling = "application/vnd.3gpp.mcdata-signalling";
inline constexpr std::string_view payload = "application/vnd.3gpp.mcdata-payload";
inline constexpr std::string_view file = "application/vnd.3gpp.mcdata-file";
inline constexpr std::string_view location = "application/vnd.3gpp.mcdata-location-info+xml";
inline constexpr std::string_view resource_lists = "application/resource-lists+xml";
inline constexpr std::string_view mikey = "application/mikey";
inline constexpr std::string_view pidf = "application/pidf+xml";
inline constexpr std::string_view poc_settings = "application/poc-settings+xml";
inline constexpr std::string_view simple_filter = "application/simple-filter+xml";
}  // namespace media_type

namespace request_type {
inline constexpr std::string_view group_sds = "group-sds";
inline constexpr std::string_view one_to_one_sds = "one-to-one-sds";
inline constexpr std::string_view group_fd = "group-fd";
inline constexpr std::string_view one_to_one_fd = "one-to-one-fd";
inline constexpr std::string_view group_sds_session = "group-sds-session";
inline constexpr std::string_view one_to_one_sds_session = "one-to-one-sds-session";
inline constexpr std::string_view one_to_one_ipconn = "one-to-one-ipconn";
inline constexpr std::string_view discovery_request = "msf-disc-req";
inline constexpr std::string_view discovery_response = "msf-disc-res";
}  // namespace request_type

}  // namespace mcdatad::codec
