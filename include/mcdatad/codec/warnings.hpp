#pragma once

#include <cstdint>
#include <string_view>

#include "mcdatad/base/writer.hpp"

namespace mcdatad::codec {

// 4.9.2
enum class Warning : std::uint16_t {
    none = 0,
    authorisation_failed = 101,
    too_many_affiliations = 102,
    isfocus_missing = 104,
    group_does_not_exist = 113,
    group_disabled = 115,
    not_a_member = 116,
    not_affiliated = 120,
    cannot_decrypt = 140,
    user_unknown = 141,
    controlling_function_unknown = 142,
    called_party_unknown = 145,
    info_pending = 149,
    invalid_combination = 150,
    preconfigured_group = 167,
    alert_on_preconfigured_group = 168,
    nobody_affiliated = 198,
    bodies_missing = 199,
    may_not_transmit = 200,
    may_not_transmit_in_group = 201,
    one_to_one_request_too_large = 202,
    too_large_for_signalling = 203,
    sds_target_unknown = 204,
    fd_target_unknown = 205,
    sds_not_allowed_in_group = 206,
    sds_not_supported_in_group = 207,
    group_request_too_large = 208,
    not_one_fd_message = 209,
    not_one_file_url = 210,
    payload_not_file_url = 211,
    file_does_not_exist = 212,
    fd_not_allowed_in_group = 213,
    fd_not_supported_in_group = 214,
    queued = 215,
    cannot_correlate = 216,
    group_sds_too_large = 217,
    one_to_one_sds_too_large = 218,
    group_file_too_large = 219,
    file_too_large = 220,
    may_not_start_session = 221,
    may_not_start_group_session = 222,
    ids_missing = 223,
    no_transmission = 224,
    ipconn_target_unknown = 227,
    too_many_authorisations = 228,
    target_not_allowed = 229,
    caller_not_allowed = 230,
    stored_for_later = 232,
    may_not_start_emergency = 233,
    may_not_start_imminent_peril = 236,
};

std::string_view warning_text(Warning warning);

// The code and text, in quotes.
void write_warning_text(Writer& out, Warning warning);
// The whole header line. `agent` is a host name.
void write_warning(Writer& out, std::string_view agent, Warning warning);

}  // namespace mcdatad::codec
