#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "mcdatad/client/transaction.hpp"
#include "mcdatad/codec/fd_messages.hpp"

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

// Those values are sets of these.
inline constexpr std::uint8_t delivery_report = 1;
inline constexpr std::uint8_t read_report = 2;

// None for a reserved value.
inline std::uint8_t reports_asked(const codec::SdsSignalling& signalling) {
    return signalling.disposition_request < disposition_names.size() ? signalling.disposition_request : 0;
}

// A standalone SDS to send.
struct Sds {
    Origin origin;
    std::string target;  // an MCData ID or group ID
    bool to_group = false;
    std::string client_id;  // may be empty
    codec::SdsSignalling signalling;
    std::vector<Payload> payloads;
};

// A disposition notification. The IDs are those of the message that it reports on.
struct Report {
    codec::SdsDisposition disposition{};
    std::uint64_t date = 0;
    codec::Uuid conversation_id{};
    codec::Uuid message_id{};
    std::optional<std::uint8_t> application_id;
    std::string reporter;  // an MCData ID; in a received report it may be empty
    std::string sender;    // of the message
    std::string group;     // may be empty
    std::optional<codec::FdDisposition> file_disposition;  // in place of `disposition`
};

// 15.1.2
std::string encode_sds_signalling(const codec::SdsSignalling& signalling);
// 15.1.4. Throws std::invalid_argument for what the format cannot hold.
std::string encode_data_payload(const std::vector<Payload>& payloads);
// 15.1.5, with the Sender MCData user ID, which tells the reports in an aggregate apart.
std::string encode_sds_notification(const Report& report);

// The body of an MSRP message. Throws std::invalid_argument.
Content sds_content(const Sds& sds);
// The MESSAGE of 6.2.2.1 and 6.2.4.1. Throws std::invalid_argument for a value that does not belong in it.
Request sds_request(const Sds& sds);
// That of 12.2.1.1, on an SDS or a file, likewise. `controller_psi` is as the message gave it, and may be
// empty.
Request report_request(const Origin& origin, const Report& report, const std::string& controller_psi);

}  // namespace mcdatad::client
