#include "mcdatad/client/delivery.hpp"

#include <fmt/core.h>

#include <utility>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/sip/multipart.hpp"
#include "mcdatad/sip/sdp.hpp"
#include "mcdatad/sip/uri.hpp"

namespace mcdatad::client {
namespace {

namespace media_type = codec::media_type;

void keep_opaque(const sip::Part& part, Delivery& delivery) {
    delivery.other_parts.push_back({std::string(part.content_type), part.content.size()});
}

Fault read_disposition(const sip::Part& part, Delivery& delivery) {
    codec::SdsNotification notification;
    constexpr auto on_file = codec::MessageType::fd_notification;
    const bool is_on_file = codec::type_of(part.content) == on_file;
    const Fault fault = is_on_file ? codec::decode_notification(part.content, on_file, notification)
                                   : codec::decode_sds_notification(part.content, notification);
    Report& report = delivery.reports.emplace_back();
    if (is_on_file) {
        report.file_disposition = static_cast<codec::FdDisposition>(notification.kind);
    }
    report.disposition = notification.disposition;
    report.date = notification.date;
    report.conversation_id = notification.conversation_id;
    report.message_id = notification.message_id;
    report.application_id = notification.application_id;
    report.reporter = notification.sender_id;
    return fault;
}

// The caller of an aggregate does not speak for each of its reports.
void address_reports(Delivery& delivery) {
    for (Report& report : delivery.reports) {
        if (report.reporter.empty() && delivery.reports.size() == 1) {
            report.reporter = delivery.caller;
        }
        report.sender = delivery.recipient;
        report.group = delivery.group;
    }
}

Fault read_sds_signalling(std::string_view bytes, Delivery& delivery) {
    const Fault fault = codec::decode_sds_signalling(bytes, delivery.signalling.emplace());
    // The view would not last, and what the server has said of the sender counts for more.
    const std::string_view sender = std::exchange(delivery.signalling->sender_id, {});
    if (delivery.session != 0 && delivery.caller.empty()) {
        delivery.caller = sender;
    }
    return fault;
}

Fault read_fd_message(std::string_view bytes, Delivery& delivery) {
    codec::FdMessage message;
    const Fault fault = codec::decode_fd_message(bytes, message);
    if (message.termination) {
        const bool is_on_extension = message.termination == codec::Termination::extension_response;
        delivery.notice = {reference_in(message), std::nullopt, message.termination,
                           is_on_extension ? message.extension_accepted : message.release_succeeded};
    } else {
        delivery.offer = offer_in(message);
    }
    return fault;
}

Fault read_network_notification(std::string_view bytes, Delivery& delivery) {
    codec::Notification read;
    const Fault fault = codec::decode_notification(bytes, codec::MessageType::fd_network_notification, read);
    delivery.notice = {{read.conversation_id, read.message_id, read.application_id, ""},
                       static_cast<codec::FileFate>(read.kind)};
    return fault;
}

Fault read_deferred_list(std::string_view bytes, Delivery& delivery) {
    std::vector<codec::DeferredFile> files;
    Fault fault = codec::decode_deferred_list(bytes, files);
    delivery.deferred.emplace();
    for (const codec::DeferredFile& file : files) {
        codec::FdMessage message;
        fault.note(file.signalling.empty() ? Fault{} : codec::decode_fd_message(file.signalling, message));
        delivery.deferred->push_back({offer_in(message), file.group});
        delivery.deferred->back().offer.url = file.url;
    }
    return fault;
}

Fault read_signalling(const sip::Part& part, Delivery& delivery) {
    if (part.content.empty()) {
        return "Empty signalling body";
    }
    const auto once = [&](auto read) {
        return delivery.signalling || delivery.is_about_files() ? Fault("Repeated MCData body")
                                                                : read(part.content, delivery);
    };
    if (!codec::is_protected(part.content)) {
        switch (*codec::type_of(part.content)) {
        case codec::MessageType::sds_notification:
        case codec::MessageType::fd_notification:
            return read_disposition(part, delivery);
        case codec::MessageType::sds_signalling_payload:
            return once(read_sds_signalling);
        case codec::MessageType::fd_signalling_payload:
        case codec::MessageType::fd_http_termination:
            return once(read_fd_message);
        case codec::MessageType::fd_network_notification:
            return once(read_network_notification);
        case codec::MessageType::deferred_list_response:
            return once(read_deferred_list);
        default:
            break;
        }
    }
    keep_opaque(part, delivery);
    return {};
}

// The text of a Reason header field (RFC 3326), or all of it if it has none.
std::string_view reason_text(std::string_view value) {
    const std::size_t open = value.find('"');
    const std::size_t close = value.rfind('"');
    return open == close ? value : value.substr(open + 1, close - open - 1);
}

Fault read_payloads(const sip::Part& part, Delivery& delivery) {
    codec::DataPayload decoded;
    const Fault fault = codec::decode_data_payload(part.content, decoded);
    if (decoded.is_protected) {
        keep_opaque(part, delivery);
    }
    for (const codec::Payload& payload : decoded.payloads) {
        delivery.payloads.push_back(
            {static_cast<ContentType>(payload.content_type), std::string(payload.data)});
    }
    return fault;
}

Fault read_part(const sip::Part& part, Delivery& delivery) {
    if (part.type.is(media_type::signalling)) {
        return read_signalling(part, delivery);
    }
    if (part.type.is(media_type::payload)) {
        return read_payloads(part, delivery);
    }
    keep_opaque(part, delivery);
    return {};
}

}  // namespace

bool Delivery::answers_discovery(const Endpoint& server, const std::string& asked_group) const {
    return !storage.empty() && source.address == server.address &&
           (group.empty() || sip::uri_key(group) == sip::uri_key(asked_group));
}

Fault DeliveryReader::read(const sip::Message& message, Delivery& delivery) {
    delivery = {};
    delivery.request_uri = message.request_uri;
    scratch_.clear();
    sip::Parts parts;
    Fault fault = sip::read_parts(message, parts, scratch_);
    bool has_info = false;
    for (const sip::Part& part : parts) {
        if (part.type.is(media_type::info)) {
            fault.note(std::exchange(has_info, true) ? "Repeated MCData body"
                                                     : read_info(part.content, delivery));
        }
    }
    const bool in_dialog = message.method != "MESSAGE";
    for (const sip::Part& part : parts) {
        if (in_dialog && part.type.is(sip::sdp_type)) {
            delivery.sdp = part.content;
        } else if (in_dialog && part.type.is(media_type::signalling) &&
                   codec::type_of(part.content) == codec::MessageType::communication_release) {
            fault.note(codec::decode_release(part.content, delivery.release.emplace()));
        } else if (delivery.alarm.any() && part.type.is(media_type::location)) {
            delivery.alarm.location = part.content;
        } else if (!part.type.is(media_type::info)) {
            fault.note(read_part(part, delivery));
        }
    }
    address_reports(delivery);
    if (delivery.notice) {
        delivery.notice->reason = reason_text(message.headers.first(sip::Field::reason));
    }
    if (delivery.request_type == codec::request_type::discovery_response && !delivery.signalling &&
        !delivery.is_about_files()) {
        delivery.storage = delivery.controller_psi;  // 10.2.1.3.b
    }
    return fault;
}

Fault DeliveryReader::read_info(std::string_view document, Delivery& delivery) {
    codec::McdataInfo info;
    const Fault fault = info_reader_.read(document, codec::Author::server, info);
    delivery.request_type = info.request_type;
    delivery.recipient = info.request_uri;
    delivery.caller = info.calling_user_id;
    delivery.group = info.calling_group_id;
    delivery.controller_psi = info.controller_psi;
    delivery.alarm = Alarm::in(info);
    return fault;
}

Fault read_in_dialog(const sip::Message& message, Delivery& delivery) {
    static DeliveryReader reader;
    return reader.read(message, delivery);
}

Fault read_content(std::string_view type, std::string_view body, Delivery& delivery) {
    const std::string head = fmt::format("Content-Type: {}\r\n\r\n", type);
    Scratch scratch(head.size() + body.size());
    sip::Message message;
    std::string_view lines = head;
    Fault fault = message.headers.parse(lines, scratch);
    message.body = body;
    sip::Parts parts;
    fault.note(sip::read_parts(message, parts, scratch));
    for (const sip::Part& part : parts) {
        fault.note(read_part(part, delivery));
    }
    fault.note(delivery.is_about_files() ? "FD message in a short data session" : Fault{});
    address_reports(delivery);
    return fault;
}

}  // namespace mcdatad::client
