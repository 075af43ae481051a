#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "mcdatad/client/identifiers.hpp"

namespace mcdatad::client {

// A request outside any dialog. Its URIs have passed `require_uri`.
struct Request {
    std::string method;
    std::string uri;
    std::string from;
    std::string to;
    std::string call_id = random_token();
    std::uint32_t cseq = 1;
    std::string headers;  // further lines, each ending in CRLF
    std::string body;
};

// Who asks which participating function.
struct Origin {
    std::string psi;
    std::string identity;   // a public user identity
    bool via_core = false;  // prefer the identity and service, and leave it to a SIP core to assert them
};

// Throws std::invalid_argument unless `origin` holds URIs.
Request service_request(std::string_view method, const Origin& origin, std::string_view icsi);

struct Body {
    std::string_view type;
    std::string content;
    std::string_view disposition{};
};

struct Content {
    std::string type;
    std::string bytes;
};

// One body goes as it is, and several in a multipart (6.4).
Content pack(const std::vector<Body>& bodies);
void attach(const std::vector<Body>& bodies, Request& request);

// RFC 5366, with one entry.
Body recipient_list(std::string_view target);

}  // namespace mcdatad::client
