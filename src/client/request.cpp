#include "mcdatad/client/request.hpp"

#include <fmt/core.h>

#include "mcdatad/base/keyed_hash.hpp"
#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/codec/xml_text.hpp"
#include "mcdatad/sip/multipart.hpp"

namespace mcdatad::client {

Request service_request(std::string_view method, const Origin& origin, std::string_view icsi) {
    require_uri("the PSI", origin.psi);
    require_uri("the sender", origin.identity);
    Request request;
    request.method = method;
    request.uri = request.to = origin.psi;
    request.from = origin.identity;
    request.headers = fmt::format("P-{0}-Identity: <{1}>\r\nP-{0}-Service: {2}\r\n",
                                  origin.via_core ? "Preferred" : "Asserted", origin.identity, icsi);
    return request;
}

Content pack(const std::vector<Body>& bodies) {
    if (bodies.size() == 1) {
        return {std::string(bodies.front().type), bodies.front().content};
    }
    constexpr std::size_t framing_bytes = 256;  // a delimiter and one part's headers
    std::vector<std::string_view> contents;
    std::size_t room = framing_bytes;
    for (const Body& body : bodies) {
        contents.emplace_back(body.content);
        room += framing_bytes + body.content.size();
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
    return {fmt::format("multipart/mixed;boundary={}", multipart.boundary()), std::string(out.view())};
}

void attach(const std::vector<Body>& bodies, Request& request) {
    Content content = pack(bodies);
    request.headers += fmt::format("Content-Type: {}\r\n", content.type);
    request.body = std::move(content.bytes);
}

Body recipient_list(std::string_view target) {
    return {codec::media_type::resource_lists,
            R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri=")" +
                codec::xml_text(target) + R"("/></list></resource-lists>)",
            "recipient-list"};
}

}  // namespace mcdatad::client
