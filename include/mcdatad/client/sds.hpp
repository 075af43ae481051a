#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "mcdatad/client/transaction.hpp"
#include "mcdatad/codec/binary_messages.hpp"

namespace mcdatad::client {

// 15.2.13. A received payload may have any other value.
enum class ContentType : std::uint8_t { text = 1, binary = 2, hyperlinks = 3, file_url = 4 };

struct Payload {
    ContentType type = ContentType::text;
    std::string data;

    // True if the type calls for text and the data is UTF-8.
    bool is_text() const;
    bool operator==(const Payload&) const = default;
};

// 15.2.3, in the order of their values from 0.
inline constexpr std::array<std::string_view, 4> disposition_names{"none", "delivery", "read",
                                                                   "delivery-and-read"};

// A standalone SDS to send.
struct Sds {
    std::string psi;     // of the participating function
    std::string sender;  // a public user identity
    std::string target;  // an MCData ID or group ID
    bool to_group = false;
    std::string client_id;  // may be empty
    bool via_core = false;  // prefer the identity and service, and leave it to a SIP core to assert them
    codec::SdsSignalling signalling;
    std::vector<Payload> payloads;
};

// 15.1.2
std::string encode_sds_signalling(const codec::SdsSignalling& signalling);
// 15.1.4. Throws std::invalid_argument for what the format cannot hold.
std::string encode_data_payload(const std::vector<Payload>& payloads);

// The MESSAGE of 6.2.2.1 and 6.2.4.1. Throws std::invalid_argument for a value that does not belong in it.
Request sds_request(const Sds& sds);

}  // namespace mcdatad::client
