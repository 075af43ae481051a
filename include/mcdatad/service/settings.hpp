#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "mcdatad/sip/settings.hpp"

namespace mcdatad::service {

enum class Dialect : std::uint8_t { classic, rel19 };

// The sizes are for one worker.
struct DispositionSettings {
    bool aggregate = false;
    Millis tdc1 = 5000;
    Millis lifetime = Millis{24} * 3600 * 1000;  // of a correlation record and its original
    std::uint32_t correlations = 1U << 19U;
    std::uint64_t original_bytes = 1U << 26U;
    std::uint32_t aggregates = 4096;
};

struct Settings {
    sip::Settings sip;
    std::vector<Prefix> trusted;         // whose P-Asserted-Identity is believed
    std::vector<Prefix> peers;           // who may address the controlling and terminating functions
    std::vector<Prefix> media_networks;  // where media may be sent; empty for anywhere
    std::string originating_psi;         // three different SIP URIs
    std::string controlling_psi;
    std::string terminating_psi;
    std::string files_url;  // of the media storage function, with no final slash; empty if there is none
    Dialect dialect = Dialect::classic;
    std::uint32_t sender_rate = 2000;  // messages a second from one user; 0 for no limit
    Millis sender_burst = 10000;       // how much unused allowance a user can save up
    std::uint32_t guests = 1U << 18U;  // bound users whom the site does not name
    DispositionSettings dispositions;
};

}  // namespace mcdatad::service
