#pragma once

#include <cstdint>
#include <string_view>

#include "mcdatad/base/writer.hpp"

namespace mcdatad::codec {

// 4.9.2
enum class Warning : std::uint16_t {
    none = 0,
    authorisation_failed = 101,
    group_does_not_exist = 113,
    group_disabled = 115,
    not_a_member = 116,
    not_affiliated = 120,
    cannot_decrypt = 140,
    user_unknown = 141,
    controlling_function_unknown = 142,
    called_party_unknown = 145,
    preconfigured_group = 167,
    nobody_affiliated = 198,
    bodies_missing = 199,
    may_not_transmit = 200,
    may_not_transmit_in_group = 201,
    one_to_one_request_too_large = 202,
    too_large_for_signalling = 203,
    sds_target_unknown = 204,
    sds_not_allowed_in_group = 206,
    sds_not_supported_in_group = 207,
    group_request_too_large = 208,
    cannot_correlate = 216,
    group_sds_too_large = 217,
    one_to_one_sds_too_large = 218,
    too_many_authorisations = 228,
    target_not_allowed = 229,
    caller_not_allowed = 230,
};

std::string_view warning_text(Warning warning);

// The code and text, in quotes.
void write_warning_text(Writer& out, Warning warning);
// The whole header line. `agent` is a host name.
void write_warning(Writer& out, std::string_view agent, Warning warning);

}  // namespace mcdatad::codec
