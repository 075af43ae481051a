#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::service {

// What an INVITE session is for. The values are part of the stored format.
enum class Subservice : std::uint8_t { standalone_sds, sds_session, fd, ipconn };

struct SubserviceTraits {
    std::string_view one_to_one_type;
    std::string_view group_type;  // empty if there is none
    std::string_view icsi;
    std::string_view feature_tag;
    bool is_one_way;
};

inline constexpr std::array<SubserviceTraits, 4> subservices{{
    {codec::request_type::one_to_one_sds, codec::request_type::group_sds, codec::icsi::sds,
     "+g.3gpp.mcdata.sds", true},
    {codec::request_type::one_to_one_sds_session, codec::request_type::group_sds_session, codec::icsi::sds,
     "+g.3gpp.mcdata.sds", false},
    {codec::request_type::one_to_one_fd, codec::request_type::group_fd, codec::icsi::fd, "+g.3gpp.mcdata.fd",
     true},
    {codec::request_type::one_to_one_ipconn, {}, codec::icsi::ipconn, "+g.3gpp.mcdata.ipconn", false},
}};

constexpr const SubserviceTraits& traits_of(Subservice service) {
    return subservices.at(static_cast<std::size_t>(service));
}

// The ICSI as a feature tag, with its colons escaped (TS 24.229 7.9A.2).
inline std::string icsi_tag(std::string_view icsi) {
    std::string tag = "+g.3gpp.icsi-ref=\"";
    for (const char c : icsi) {
        tag += c == ':' ? std::string_view("%3A") : std::string_view(&c, 1);
    }
    return tag + '"';
}

// The header lines of 6.2.4.1.
inline std::string accept_contact_lines(std::string_view feature_tag, std::string_view icsi) {
    return "Accept-Contact: *;" + std::string(feature_tag) + ";require;explicit\r\nAccept-Contact: *;" +
           icsi_tag(icsi) + ";require;explicit\r\n";
}

}  // namespace mcdatad::service
