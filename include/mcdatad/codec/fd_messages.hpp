#pragma once

#include <string>
#include <vector>

#include "mcdatad/codec/binary_messages.hpp"

// The binary messages of file distribution (clause 15). Decoding never allocates, and stops at an unknown IE.
namespace mcdatad::codec {

inline constexpr std::uint8_t file_url_payload = 4;  // 15.2.13

// 15.2.22
enum class Termination : std::uint8_t {
    request = 1,
    response,
    transmission_stopped,
    intent_to_release,
    extension_request,
    extension_response,
    authorised_request,
};

// An FD SIGNALLING PAYLOAD (15.1.3) or, with `termination`, an FD HTTP TERMINATION (15.1.13).
struct FdMessage {
    Uuid conversation_id{};
    Uuid message_id{};
    std::optional<std::uint8_t> application_id = {};
    Payload payload = {};  // the first

    std::uint64_t date = 0;
    std::optional<Uuid> in_reply_to = {};
    bool wants_completion_report = false;
    bool is_mandatory = false;
    std::string_view metadata = {};

    std::optional<Termination> termination = {};
    std::optional<bool> extension_accepted = {};
    std::optional<bool> release_succeeded = {};

    // What decoding found besides.
    std::size_t payloads = 0;
    std::size_t mandatory_at =
        0;                     // where the Mandatory download IE belongs; 0 if there is one, or a signature
    bool has_ids = true;       // false if a termination ends before them, or one is nil
    bool is_followed = false;  // by another such message
};

Fault decode_fd_message(std::string_view bytes, FdMessage& message);
std::string encode_fd_message(const FdMessage& message);
// `bytes` with the Mandatory download IE at `message.mandatory_at`.
void write_as_mandatory(Writer& out, std::string_view bytes, const FdMessage& message);

// 15.2.6
enum class FdDisposition : std::uint8_t { accepted = 1, rejected, completed, deferred };
// 15.2.18
enum class FileFate : std::uint8_t { expired = 1, deleted };

// An FD NOTIFICATION (15.1.6), whose `kind` is an FdDisposition, or an FD NETWORK NOTIFICATION (15.1.9),
// whose `kind` is a FileFate.
std::string encode_notification(MessageType type, const Notification& notification);

// 15.1.12
struct DeferredFile {
    std::string url;
    std::string group = {};
    std::string signalling = {};  // its FD SIGNALLING PAYLOAD
};
// At most 255.
std::string encode_deferred_list(std::span<const DeferredFile> files);
Fault decode_deferred_list(std::string_view bytes, std::vector<DeferredFile>& files);

// What a Metadata IE (15.2.17) says, in whatever order and with whatever separators.
struct FileMetadata {
    std::string_view name = {};  // as written, with its percent escapes
    std::optional<std::uint64_t> size = {};
    std::string_view availability = {};  // from the start of its date
};
FileMetadata read_metadata(std::string_view text);
// An RFC 5322 date at the start of `text`, in seconds since 1970.
std::optional<std::uint64_t> parse_availability(std::string_view text);

}  // namespace mcdatad::codec
