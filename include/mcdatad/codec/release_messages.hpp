#pragma once

#include <string>

#include "mcdatad/codec/octets.hpp"

namespace mcdatad::codec {

// 15.1.10
struct CommunicationRelease {
    // 15.2.20
    enum class Kind : std::uint8_t { intent = 1, extension_request, extension_response, authorised_request };

    Kind kind{};
    bool asks_for_amount_left = false;
    std::optional<bool> extension_accepted = {};
};

// Stops without a fault at an unknown IE.
inline Fault decode_release(std::string_view message, CommunicationRelease& release) {
    using Kind = CommunicationRelease::Kind;
    if (type_of(message) != MessageType::communication_release) {
        return "Signalling body is not a COMMUNICATION RELEASE";
    }
    Octets octets(message.substr(1));
    release = {static_cast<Kind>(octets.octet())};
    while (!octets.at_end()) {
        const std::uint8_t octet = octets.octet();
        if ((octet & 0xf0U) == iei::data_query) {
            release.asks_for_amount_left = (octet & 0x0fU) == 1;
        } else if ((octet & 0xf0U) == iei::extension_response) {
            release.extension_accepted = (octet & 0x0fU) == 1;
        } else {
            break;
        }
    }
    return release.kind >= Kind::intent && release.kind <= Kind::authorised_request
               ? Fault{}
               : "Unknown release information type";
}

inline std::string encode_release(const CommunicationRelease& release) {
    std::string message{static_cast<char>(MessageType::communication_release),
                        static_cast<char>(release.kind)};
    if (release.asks_for_amount_left) {
        message += static_cast<char>(iei::data_query | 1U);
    }
    if (release.extension_accepted) {
        message += static_cast<char>(iei::extension_response | (*release.extension_accepted ? 1U : 2U));
    }
    return message;
}

}  // namespace mcdatad::codec
