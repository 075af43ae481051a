#include "mcdatad/codec/fd_messages.hpp"

#include <charconv>
#include <ctime>

#include "mcdatad/codec/octets.hpp"

namespace mcdatad::codec {
namespace {

// An IE of half an octet whose value is 1 for yes and 2 for no.
void append_answer(std::string& out, std::uint8_t identifier, std::optional<bool> answer) {
    if (answer) {
        out += static_cast<char>(identifier | (*answer ? 1U : 2U));
    }
}

void append_integer(std::string& out, std::uint64_t value, unsigned octets) {
    while (octets-- > 0) {
        out += static_cast<char>(value >> (8 * octets));
    }
}

void append_uuid(std::string& out, const Uuid& uuid) {
    out.append(uuid.begin(), uuid.end());
}

void append_application(std::string& out, std::optional<std::uint8_t> application_id) {
    if (application_id) {
        append_integer(out, iei::application_id << 8U | *application_id, 2);
    }
}

// A TLV-E, unless the value is empty.
void append_long(std::string& out, std::uint8_t identifier, std::string_view value) {
    if (!value.empty()) {
        append_integer(out, std::uint64_t{identifier} << 16U | value.size(), 3);
        out += value;
    }
}

void append_payload(std::string& out, const Payload& payload) {
    append_long(out, iei::payload, static_cast<char>(payload.content_type) + std::string(payload.data));
}

bool read_half_octet_ie(std::uint8_t octet, FdMessage& message) {
    const bool is_set = (octet & 0x0fU) == 1;
    switch (octet & 0xf0U) {
    case iei::fd_disposition_request:
        message.wants_completion_report = is_set;
        return true;
    case iei::mandatory_download:
        message.is_mandatory = is_set;
        return true;
    case iei::extension_response:
        message.extension_accepted = is_set;
        return true;
    case iei::release_response:
        message.release_succeeded = is_set;
        return true;
    default:
        return false;
    }
}

bool read_fd_ie(std::uint8_t identifier, Octets& octets, FdMessage& message) {
    switch (identifier) {
    case iei::payload:
        if (Octets value(octets.long_value()); ++message.payloads == 1) {
            message.payload = {value.octet(), value.bytes(value.left())};
        }
        return true;
    case iei::metadata:
        message.metadata = octets.long_value();
        return true;
    default:
        return read_common_ie(identifier, octets, message) || read_half_octet_ie(identifier, message);
    }
}

}  // namespace

Fault decode_fd_message(std::string_view bytes, FdMessage& message) {
    message = {};
    const bool terminates = type_of(bytes) == MessageType::fd_http_termination;
    if (!terminates && type_of(bytes) != MessageType::fd_signalling_payload) {
        return "Signalling body is not an FD SIGNALLING PAYLOAD";
    }
    Octets octets(bytes.substr(1));
    message.date = octets.integer(terminates ? 0 : 5);
    message.conversation_id = octets.uuid();
    message.message_id = octets.uuid();
    if (terminates) {
        message.has_ids =
            !octets.ran_short() && message.conversation_id != Uuid{} && message.message_id != Uuid{};
        message.termination = static_cast<Termination>(octets.octet());
        if (octets.ran_short() && !message.has_ids) {
            return {};
        }
    }

    const bool is_signed = has_flag(bytes, authenticated_flag);
    bool may_insert = !is_signed;
    // With no Payload IE, as on the media plane, the place is before the IEs that would follow it.
    std::size_t later_ies_at = bytes.size();
    for (bool known = true; known && !octets.at_end();) {
        const std::size_t at = bytes.size() - octets.left();
        const std::uint8_t identifier = octets.octet();
        may_insert = may_insert && (identifier & 0xf0U) != iei::mandatory_download;
        message.mandatory_at =
            identifier == iei::payload && message.payloads == 0 ? at : message.mandatory_at;
        known = read_fd_ie(identifier, octets, message);
        if (!known || (identifier >= iei::sender_id && identifier <= iei::user_location)) {
            later_ies_at = std::min(later_ies_at, at);
        }
        message.is_followed =
            !is_signed && (identifier == static_cast<std::uint8_t>(MessageType::fd_signalling_payload) ||
                           identifier == static_cast<std::uint8_t>(MessageType::fd_http_termination));
    }
    message.mandatory_at = !may_insert ? 0 : message.payloads != 0 ? message.mandatory_at : later_ies_at;
    // A signature follows the IEs of an authenticated message, and may begin like one.
    return octets.ran_short() && (!is_signed || message.payloads == 0) ? "FD message is cut short" : Fault{};
}

std::string encode_fd_message(const FdMessage& message) {
    std::string out(1, static_cast<char>(message.termination ? MessageType::fd_http_termination
                                                             : MessageType::fd_signalling_payload));
    append_integer(out, message.date, message.termination ? 0 : 5);
    append_uuid(out, message.conversation_id);
    append_uuid(out, message.message_id);
    if (message.termination) {
        out += static_cast<char>(*message.termination);
    } else if (message.in_reply_to) {
        append_uuid(out += static_cast<char>(iei::in_reply_to), *message.in_reply_to);
    }
    append_application(out, message.application_id);
    append_answer(out, iei::fd_disposition_request,
                  message.wants_completion_report ? std::optional(true) : std::nullopt);
    append_answer(out, iei::mandatory_download, message.is_mandatory ? std::optional(true) : std::nullopt);
    append_answer(out, iei::extension_response, message.extension_accepted);
    append_answer(out, iei::release_response, message.release_succeeded);
    // A file on the media plane has no URL to put there.
    if (message.payload.content_type != 0 || !message.payload.data.empty()) {
        append_payload(out, message.payload);
    }
    append_long(out, iei::metadata, message.metadata);
    return out;
}

void write_as_mandatory(Writer& out, std::string_view bytes, const FdMessage& message) {
    out << bytes.substr(0, message.mandatory_at) << static_cast<char>(iei::mandatory_download | 1U)
        << bytes.substr(message.mandatory_at);
}

std::string encode_notification(MessageType type, const Notification& notification) {
    std::string out{static_cast<char>(type), static_cast<char>(notification.kind)};
    append_integer(out, notification.date, 5);
    append_uuid(out, notification.conversation_id);
    append_uuid(out, notification.message_id);
    append_application(out, notification.application_id);
    append_long(out, iei::sender_id, notification.sender_id);
    return out;
}

std::string encode_deferred_list(std::span<const DeferredFile> files) {
    std::string out{static_cast<char>(MessageType::deferred_list_response), static_cast<char>(files.size())};
    for (const DeferredFile& file : files) {
        append_payload(out, {file_url_payload, file.url});
        append_long(out, iei::group_id, file.group);
        append_long(out, iei::deferred_signalling, file.signalling);
    }
    return out;
}

Fault decode_deferred_list(std::string_view bytes, std::vector<DeferredFile>& files) {
    files.clear();
    Octets octets(bytes);
    if (octets.integer(2); type_of(bytes) != MessageType::deferred_list_response) {
        return "Signalling body is not a DEFERRED LIST ACCESS RESPONSE";
    }
    while (!octets.at_end()) {
        const std::uint8_t identifier = octets.octet();
        const std::string_view value = octets.long_value();
        if (identifier == iei::payload && !value.empty()) {
            files.push_back({std::string(value.substr(1))});
        } else if (identifier == iei::group_id && !files.empty()) {
            files.back().group = value;
        } else if (identifier == iei::deferred_signalling && !files.empty()) {
            files.back().signalling = value;
        }
    }
    return octets.ran_short() ? "DEFERRED LIST ACCESS RESPONSE is cut short" : Fault{};
}

FileMetadata read_metadata(std::string_view text) {
    FileMetadata metadata;
    const auto take_quoted = [&text] {
        const std::string_view inside = take(text, text.find('"'));
        skip(text, "\"");
        return inside;
    };
    while (!text.empty()) {
        if (skip(text, "name:\"")) {
            metadata.name = take_quoted();
        } else if (skip(text, "\"")) {
            take_quoted();
        } else if (skip(text, "size:")) {
            const std::string_view number = take(text, digits.span(text));
            std::uint64_t size = UINT64_MAX;
            std::from_chars(number.data(), number.data() + number.size(), size);
            metadata.size = number.empty() || metadata.size ? metadata.size : size;
        } else if (skip(text, "file-availability:")) {
            metadata.availability = text.substr(0, 64);
        } else if (skip(text, "file-description:")) {
            take(text, text.find('\n'));
        } else {
            text.remove_prefix(1);
        }
    }
    return metadata;
}

std::optional<std::uint64_t> parse_availability(std::string_view text) {
    text = trim_front(text);
    skip(text, "\"");
    if (text.size() > 3 && text[3] == ',') {
        text.remove_prefix(4);
    }
    const std::string date(text);
    for (const char* format : {" %d %b %Y %H:%M:%S", " %d %b %Y %H:%M"}) {
        std::tm fields{};
        if (const char* zone = strptime(date.c_str(), format, &fields)) {
            // A zone that is a name is taken as UTC (RFC 5322 4.3).
            std::tm offset{};
            strptime(zone, " %z", &offset);
            return static_cast<std::uint64_t>(std::max<std::time_t>(timegm(&fields) - offset.tm_gmtoff, 0));
        }
    }
    return std::nullopt;
}

}  // namespace mcdatad::codec
