#pragma once

#include <optional>
#include <string>

#include "mcdatad/client/request.hpp"
#include "mcdatad/codec/fd_messages.hpp"

// The SIP requests of file distribution. Each throws std::invalid_argument for a value that does not belong
// in it.
namespace mcdatad::client {

// What names one distribution of one file.
struct FileReference {
    codec::Uuid conversation_id{};
    codec::Uuid message_id{};
    std::optional<std::uint8_t> application_id;
    std::string url;

    bool has_ids_of(const FileReference& other) const {
        return conversation_id == other.conversation_id && message_id == other.message_id;
    }
};

// An FD SIGNALLING PAYLOAD (15.1.3). In one that was received, the sender has chosen every value.
struct FileOffer : FileReference {
    std::uint64_t date = 0;
    std::optional<codec::Uuid> in_reply_to;
    bool is_mandatory = false;
    bool wants_completion_report = false;
    std::string name;
    std::optional<std::uint64_t> size;
    std::optional<std::uint64_t> available_until;  // seconds since 1970
};

// Who sends a file, an invitation or an alert to whom.
struct FileRoute {
    Origin origin;
    std::string target;  // an MCData ID or group ID
    bool to_group = false;
    std::string client_id;       // may be empty
    std::string controller_psi;  // likewise

    std::string group() const { return to_group ? target : ""; }
};

void check(const FileRoute& route);

// RFC 5547 6
std::string escaped_name(std::string_view name);
std::string unescaped_name(std::string_view text);

FileReference reference_in(const codec::FdMessage& message);
FileOffer offer_in(const codec::FdMessage& message);

// With the FD service's headers (6.2.4.1) and no body.
Request fd_message_from(const Origin& origin);
// 10.2.1.3.b. `group` is empty for one-to-one.
Request discovery_request(const Origin& origin, const std::string& group);
// The mcdata-info part of an upload (10.2.2.1) by the MCData ID `user`.
std::string upload_info(const FileRoute& route, const std::string& user);
// The FD SIGNALLING PAYLOAD for the INVITE of a file on the media plane, which has no URL.
std::string media_plane_signalling(const FileOffer& offer);
Request fd_request(const FileRoute& route, const FileOffer& offer);
// 13.2.2.3.2.1.1
Request termination_request(const FileRoute& route, const FileReference& file, codec::Termination type);
// 11.3
Request deferred_list_request(const Origin& origin);
// A COMPLETED that names nobody, and so only takes the file off the user's deferred list (12.2.2.1).
Request collected_request(const Origin& origin, const FileReference& file, std::uint64_t date);

}  // namespace mcdatad::client
