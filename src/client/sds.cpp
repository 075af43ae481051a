#include "mcdatad/client/sds.hpp"

#include <fmt/core.h>

#include "mcdatad/base/keyed_hash.hpp"
#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/codec/xml_text.hpp"
#include "mcdatad/sip/multipart.hpp"

namespace mcdatad::client {
namespace {

namespace media_type = codec::media_type;

// Room for an XML body or the framing of a multipart, given that every URI is within limits::uri_bytes.
constexpr std::size_t markup_bytes = 16 * limits::uri_bytes;

void append(std::string& out, std::uint64_t value, unsigned octets = 1) {
    while (octets-- > 0) {
        out += static_cast<char>(value >> (8 * octets));
    }
}

void append(std::string& out, const codec::Uuid& uuid) {
    out.append(uuid.begin(), uuid.end());
}

void check(const Sds& sds) {
    require_uri("the PSI", sds.psi);
    require_uri("the sender", sds.sender);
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
    Scratch out(markup_bytes);
    codec::write_mcdata_info(out, info);
    return std::string(out.view());
}

std::string resource_lists_body(std::string_view target) {
    Scratch out(markup_bytes);
    out << R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri=")";
    codec::write_xml_text(out, target);
    out << R"("/></list></resource-lists>)";
    return std::string(out.view());
}

struct Body {
    std::string_view type;
    std::string content;
    std::string_view disposition{};
};

void attach(const std::vector<Body>& bodies, Request& request) {
    std::vector<std::string_view> contents;
    std::size_t room = markup_bytes;
    for (const Body& body : bodies) {
        contents.emplace_back(body.content);
        room += body.content.size();
    }
    sip::MultipartWriter multipart(contents, random_key()[0]);
    Scratch out(room);
    for (const Body& body : bodies) {
        sip::Part part;
        part.content_type = body.type;
        part.disposition = body.disposition;
        multipart.open_part(out, part);
        out << body.content;
    }
    multipart.close(out);
    request.headers += fmt::format("Content-Type: multipart/mixed;boundary={}\r\n", multipart.boundary());
    request.body = out.view();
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

Request sds_request(const Sds& sds) {
    check(sds);
    Request request;
    request.method = "MESSAGE";
    request.uri = request.to = sds.psi;
    request.from = sds.sender;
    request.headers = fmt::format("P-{0}-Identity: <{1}>\r\nP-{0}-Service: {2}\r\n{3}",
                                  sds.via_core ? "Preferred" : "Asserted", sds.sender, codec::icsi::sds,
                                  codec::sds_accept_contact);

    std::vector<Body> bodies{{media_type::info, info_body(sds)}};
    if (!sds.to_group) {
        bodies.push_back({media_type::resource_lists, resource_lists_body(sds.target), "recipient-list"});
    }
    bodies.push_back({media_type::signalling, encode_sds_signalling(sds.signalling)});
    bodies.push_back({media_type::payload, encode_data_payload(sds.payloads)});
    attach(bodies, request);
    return request;
}

}  // namespace mcdatad::client
