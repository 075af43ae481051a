#include "mcdatad/client/sds.hpp"

#include "mcdatad/client/fd.hpp"
#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::client {
namespace {

namespace media_type = codec::media_type;

void append(std::string& out, std::uint64_t value, unsigned octets = 1) {
    while (octets-- > 0) {
        out += static_cast<char>(value >> (8 * octets));
    }
}

void append(std::string& out, const codec::Uuid& uuid) {
    out.append(uuid.begin(), uuid.end());
}

void check(const Sds& sds) {
    require_uri(sds.to_group ? "the group" : "the recipient", sds.target);
    if (!sds.client_id.empty()) {
        require_uri("the client ID", sds.client_id);
    }
    for (const Payload& payload : sds.payloads) {
        if (payload.type != ContentType::binary && !payload.is_text()) {
            throw std::invalid_argument("a text or hyperlink payload must be UTF-8");
        }
    }
}

std::string info_body(const Sds& sds) {
    codec::McdataInfo info;
    info.request_type = sds.to_group ? codec::request_type::group_sds : codec::request_type::one_to_one_sds;
    info.client_id = sds.client_id;
    if (sds.to_group) {
        info.request_uri = sds.target;
    }
    return codec::mcdata_info_text(info);
}

Request message_from(const Origin& origin) {
    Request request = service_request("MESSAGE", origin, codec::icsi::sds);
    request.headers += codec::sds_accept_contact;
    return request;
}

std::string encode_report(const Report& report) {
    if (!report.file_disposition) {
        return encode_sds_notification(report);
    }
    return codec::encode_notification(
        codec::MessageType::fd_notification,
        {static_cast<std::uint8_t>(*report.file_disposition), report.date, report.conversation_id,
         report.message_id, report.application_id, report.reporter});
}

}  // namespace

bool Payload::is_text() const {
    std::string_view rest = data;
    while (!rest.empty() && take_code_point(rest)) {
    }
    return rest.empty() &&
           (type == ContentType::text || type == ContentType::hyperlinks || type == ContentType::file_url);
}

std::string encode_sds_signalling(const codec::SdsSignalling& signalling) {
    std::string out;
    append(out, static_cast<std::uint8_t>(codec::MessageType::sds_signalling_payload));
    append(out, signalling.date, 5);
    append(out, signalling.conversation_id);
    append(out, signalling.message_id);
    if (signalling.in_reply_to) {
        append(out, codec::iei::in_reply_to);
        append(out, *signalling.in_reply_to);
    }
    if (signalling.application_id) {
        append(out, codec::iei::application_id);
        append(out, *signalling.application_id);
    }
    if (signalling.disposition_request != 0) {
        append(out, codec::iei::sds_disposition_request | signalling.disposition_request);
    }
    if (!signalling.sender_id.empty()) {
        append(out, codec::iei::sender_id);
        append(out, signalling.sender_id.size(), 2);
        out += signalling.sender_id;
    }
    return out;
}

std::string encode_data_payload(const std::vector<Payload>& payloads) {
    if (payloads.empty() || payloads.size() > UINT8_MAX) {
        throw std::invalid_argument("a message holds from 1 to 255 payloads");
    }
    std::string out;
    append(out, static_cast<std::uint8_t>(codec::MessageType::data_payload));
    append(out, payloads.size());
    for (const Payload& payload : payloads) {
        if (payload.data.size() >= UINT16_MAX) {
            throw std::invalid_argument("a payload holds at most 65534 bytes");
        }
        append(out, codec::iei::payload);
        append(out, 1 + payload.data.size(), 2);
        append(out, static_cast<std::uint8_t>(payload.type));
        out += payload.data;
    }
    return out;
}

std::string encode_sds_notification(const Report& report) {
    std::string out;
    append(out, static_cast<std::uint8_t>(codec::MessageType::sds_notification));
    append(out, static_cast<std::uint8_t>(report.disposition));
    append(out, report.date, 5);
    append(out, report.conversation_id);
    append(out, report.message_id);
    if (report.application_id) {
        append(out, codec::iei::application_id);
        append(out, *report.application_id);
    }
    append(out, codec::iei::sender_id);
    append(out, report.reporter.size(), 2);
    return out + report.reporter;
}

Content sds_content(const Sds& sds) {
    return pack({{media_type::signalling, encode_sds_signalling(sds.signalling)},
                 {media_type::payload, encode_data_payload(sds.payloads)}});
}

Request sds_request(const Sds& sds) {
    Request request = message_from(sds.origin);
    check(sds);
    std::vector<Body> bodies{{media_type::info, info_body(sds)}};
    if (!sds.to_group) {
        bodies.push_back(recipient_list(sds.target));
    }
    bodies.push_back({media_type::signalling, encode_sds_signalling(sds.signalling)});
    bodies.push_back({media_type::payload, encode_data_payload(sds.payloads)});
    attach(bodies, request);
    return request;
}

Request report_request(const Origin& origin, const Report& report, const std::string& controller_psi) {
    Request request = report.file_disposition ? fd_message_from(origin) : message_from(origin);
    require_uri("the message's recipient", report.reporter);
    require_uri("the message's caller", report.sender);
    if (!report.group.empty()) {
        require_uri("the message's group", report.group);
    }
    if (!controller_psi.empty()) {
        require_uri("the message's controlling PSI", controller_psi);
    }
    codec::McdataInfo info;
    info.calling_group_id = report.group;
    info.controller_psi = controller_psi;
    attach({{media_type::info, codec::mcdata_info_text(info)},
            recipient_list(report.sender),
            {media_type::signalling, encode_report(report)}},
           request);
    return request;
}

}  // namespace mcdatad::client
