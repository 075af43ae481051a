#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "mcdatad/sip/settings.hpp"

namespace mcdatad::service {

enum class Dialect : std::uint8_t { classic, rel19 };

struct Settings {
    sip::Settings sip;
    std::vector<Prefix> trusted;  // whose P-Asserted-Identity is believed
    std::vector<Prefix> peers;    // who may address the controlling and terminating functions
    std::string originating_psi;  // three different SIP URIs
    std::string controlling_psi;
    std::string terminating_psi;
    Dialect dialect = Dialect::classic;
    std::uint32_t sender_rate = 2000;  // messages a second from one user; 0 for no limit
    Millis sender_burst = 10000;       // how much unused allowance a user can save up
};

}  // namespace mcdatad::service
