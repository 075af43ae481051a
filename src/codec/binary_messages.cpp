#include "mcdatad/codec/binary_messages.hpp"

#include "mcdatad/codec/octets.hpp"

namespace mcdatad::codec {
namespace {

bool read_optional_ie(Octets& octets, SdsSignalling& signalling) {
    const std::uint8_t identifier = octets.octet();
    if (identifier == iei::sender_id) {
        signalling.sender_id = octets.long_value();
        return true;
    }
    if ((identifier & 0xf0U) == iei::sds_disposition_request) {
        signalling.disposition_request = identifier & 0x0fU;
        return true;
    }
    return read_common_ie(identifier, octets, signalling);
}

}  // namespace

std::optional<MessageType> type_of(std::string_view message) {
    if (message.empty()) {
        return std::nullopt;
    }
    return static_cast<MessageType>(static_cast<std::uint8_t>(message.front()) & 0x3fU);
}

bool is_protected(std::string_view message) {
    return has_flag(message, protected_flag);
}

void write_uuid(Writer& out, const Uuid& uuid) {
    for (std::size_t i = 0; i < uuid.size(); ++i) {
        (out << (i == 4 || i == 6 || i == 8 || i == 10 ? "-" : "")).hex(uuid[i], 2);
    }
}

Fault decode_sds_signalling(std::string_view message, SdsSignalling& signalling) {
    signalling = {};
    if (type_of(message) != MessageType::sds_signalling_payload) {
        return "Signalling body is not an SDS SIGNALLING PAYLOAD";
    }
    Octets octets(message.substr(1));
    signalling.date = octets.integer(5);
    signalling.conversation_id = octets.uuid();
    signalling.message_id = octets.uuid();
    if (octets.ran_short()) {
        return "SDS SIGNALLING PAYLOAD is cut short";
    }
    while (!octets.at_end() && read_optional_ie(octets, signalling)) {
    }
    // A signature follows the IEs of an authenticated message, and may begin like one.
    return octets.ran_short() && !has_flag(message, authenticated_flag)
               ? "SDS SIGNALLING PAYLOAD is cut short"
               : Fault{};
}

Fault decode_notification(std::string_view message, MessageType type, Notification& notification) {
    notification = {};
    const bool is_sds = type == MessageType::sds_notification;
    if (type_of(message) != type) {
        return is_sds ? Fault("Signalling body is not an SDS NOTIFICATION")
                      : Fault("Signalling body is not an FD NOTIFICATION");
    }
    const Fault cut_short =
        is_sds ? Fault("SDS NOTIFICATION is cut short") : Fault("FD NOTIFICATION is cut short");
    Octets octets(message.substr(1));
    notification.kind = octets.octet();
    notification.date = octets.integer(5);
    notification.conversation_id = octets.uuid();
    notification.message_id = octets.uuid();
    if (octets.ran_short()) {
        return cut_short;
    }
    const unsigned kinds = is_sds ? 5 : type == MessageType::fd_notification ? 4 : 2;
    if (notification.kind < 1 || notification.kind > kinds) {
        return is_sds ? Fault("Reserved SDS disposition notification type")
                      : Fault("Reserved FD notification type");
    }
    while (!octets.at_end()) {
        const std::uint8_t identifier = octets.octet();
        if (identifier == iei::application_id) {
            notification.application_id = octets.octet();
        } else if (identifier == iei::extended_application_id) {
            octets.long_value();
        } else if (identifier != iei::sender_id) {
            break;
        } else if (notification.sender_id.empty()) {
            notification.sender_id = octets.long_value();
        } else {
            return "Repeated Sender MCData user ID";
        }
    }
    return octets.ran_short() && !has_flag(message, authenticated_flag) ? cut_short : Fault{};
}

Fault decode_sds_notification(std::string_view message, SdsNotification& notification) {
    const Fault fault = decode_notification(message, MessageType::sds_notification, notification);
    notification.disposition = static_cast<SdsDisposition>(notification.kind);
    return fault;
}

Fault decode_data_payload(std::string_view message, DataPayload& payload) {
    payload.size = 0;
    payload.payloads.clear();
    if (type_of(message) != MessageType::data_payload) {
        return "Payload body is not a DATA PAYLOAD";
    }
    payload.is_protected = has_flag(message, protected_flag | authenticated_flag);
    Octets octets(message.substr(1));
    const std::size_t announced = octets.octet();
    while (!payload.is_protected && !octets.at_end()) {
        const std::uint8_t identifier = octets.octet();
        const std::string_view value = octets.long_value();
        if (identifier != iei::payload && identifier != iei::protected_payload) {
            return "Unknown IE in the DATA PAYLOAD";
        }
        if (octets.ran_short() || value.empty() || payload.payloads.full()) {
            return "Malformed Payload IE";
        }
        payload.is_protected = identifier == iei::protected_payload;
        payload.size +=
            payload.payloads.push_back({static_cast<std::uint8_t>(value.front()), value.substr(1)})
                .data.size();
    }
    if (payload.is_protected) {
        payload.size = message.size();
        payload.payloads.clear();
        return {};
    }
    return announced > 0 && announced == payload.payloads.size()
               ? Fault{}
               : "Wrong number of payloads in the DATA PAYLOAD";
}

}  // namespace mcdatad::codec
