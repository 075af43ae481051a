#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "mcdatad/base/fault.hpp"
#include "mcdatad/base/small_list.hpp"
#include "mcdatad/base/writer.hpp"

// The binary messages of clause 15.
namespace mcdatad::codec {

// 15.2.2
enum class MessageType : std::uint8_t {
    sds_signalling_payload = 0x01,
    fd_signalling_payload = 0x02,
    data_payload = 0x03,
    sds_notification = 0x05,
    fd_notification = 0x06,
    fd_network_notification = 0x09,
    communication_release = 0x0a,
    deferred_list_request = 0x0b,
    deferred_list_response = 0x0c,
    fd_http_termination = 0x0d,
};
inline constexpr std::uint8_t protected_flag = 0x40;
inline constexpr std::uint8_t authenticated_flag = 0x80;

// Without the security flags. Nothing for an empty message.
std::optional<MessageType> type_of(std::string_view message);
bool is_protected(std::string_view message);

namespace iei {
inline constexpr std::uint8_t in_reply_to = 0x21;
inline constexpr std::uint8_t application_id = 0x22;
inline constexpr std::uint8_t sender_id = 0x51;
inline constexpr std::uint8_t deferred_signalling = 0x52;
inline constexpr std::uint8_t application_metadata = 0x53;
inline constexpr std::uint8_t payload = 0x78;
inline constexpr std::uint8_t metadata = 0x79;
inline constexpr std::uint8_t protected_payload = 0x7a;
inline constexpr std::uint8_t group_id = 0x7b;
inline constexpr std::uint8_t extended_application_id = 0x7d;
inline constexpr std::uint8_t user_location = 0x7e;
// These have their value in the low half.
inline constexpr std::uint8_t sds_disposition_request = 0x80;
inline constexpr std::uint8_t fd_disposition_request = 0x90;
inline constexpr std::uint8_t mandatory_download = 0xa0;
inline constexpr std::uint8_t data_query = 0xb0;
inline constexpr std::uint8_t extension_response = 0xc0;
inline constexpr std::uint8_t release_response = 0xd0;
}  // namespace iei

using Uuid = std::array<std::uint8_t, 16>;
void write_uuid(Writer& out, const Uuid& uuid);

// 15.1.2
struct SdsSignalling {
    std::uint64_t date = 0;  // seconds since 1970
    Uuid conversation_id{};
    Uuid message_id{};
    std::optional<Uuid> in_reply_to;
    std::optional<std::uint8_t> application_id;
    std::uint8_t disposition_request = 0;  // 15.2.3; 0 for none
    std::string_view sender_id = {};       // may be empty
};

// Stops without a fault at an unknown IE, whose length cannot be known. The message is not protected.
Fault decode_sds_signalling(std::string_view message, SdsSignalling& signalling);

// 15.2.5
enum class SdsDisposition : std::uint8_t { undelivered = 1, delivered, read, delivered_and_read, prevented };

// 15.1.5, 15.1.6 and 15.1.9, which have one layout. The IDs are those of the message that it is about.
struct Notification {
    std::uint8_t kind = 0;
    std::uint64_t date = 0;
    Uuid conversation_id{};
    Uuid message_id{};
    std::optional<std::uint8_t> application_id = {};
    std::string_view sender_id = {};  // who reports; may be empty
};

struct SdsNotification : Notification {
    SdsDisposition disposition{};
};

inline constexpr std::size_t sds_notification_size = 39;  // without optional IEs

// Both stop at an unknown IE, like decode_sds_signalling.
Fault decode_notification(std::string_view message, MessageType type, Notification& notification);
Fault decode_sds_notification(std::string_view message, SdsNotification& notification);

// 15.2.13
struct Payload {
    std::uint8_t content_type = 0;
    std::string_view data;
};

// 15.1.4
struct DataPayload {
    bool is_protected = false;  // or signed, end to end; then `payloads` is empty
    std::size_t size = 0;  // what the size limits measure: the payloads' data, or all of a protected message
    SmallList<Payload, 255> payloads;
};

Fault decode_data_payload(std::string_view message, DataPayload& payload);

}  // namespace mcdatad::codec
