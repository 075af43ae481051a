#include "mcdatad/client/delivery.hpp"

#include <utility>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/sip/multipart.hpp"

namespace mcdatad::client {
namespace {

namespace media_type = codec::media_type;

void keep_opaque(const sip::Part& part, Delivery& delivery) {
    delivery.other_parts.push_back({std::string(part.content_type), part.content.size()});
}

Fault read_notification(const sip::Part& part, Delivery& delivery) {
    codec::SdsNotification notification;
    const Fault fault = codec::decode_sds_notification(part.content, notification);
    Report& report = delivery.reports.emplace_back();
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

Fault read_signalling(const sip::Part& part, Delivery& delivery) {
    if (part.content.empty()) {
        return "Empty signalling body";
    }
    if (codec::type_of(part.content) == codec::MessageType::sds_notification &&
        !codec::is_protected(part.content)) {
        return read_notification(part, delivery);
    }
    if (codec::type_of(part.content) != codec::MessageType::sds_signalling_payload ||
        codec::is_protected(part.content)) {
        keep_opaque(part, delivery);
        return {};
    }
    if (delivery.signalling) {
        return "Repeated MCData body";
    }
    return codec::decode_sds_signalling(part.content, delivery.signalling.emplace());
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

}  // namespace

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
        } else if (part.type.is(media_type::signalling)) {
            fault.note(read_signalling(part, delivery));
        } else if (part.type.is(media_type::payload)) {
            fault.note(read_payloads(part, delivery));
        } else {
            keep_opaque(part, delivery);
        }
    }
    address_reports(delivery);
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
    return fault;
}

}  // namespace mcdatad::client
