#pragma once

#include <functional>
#include <string>

#include "mcdatad/base/address.hpp"
#include "mcdatad/directory/identity.hpp"
#include "mcdatad/service/answer.hpp"
#include "mcdatad/service/content.hpp"
#include "mcdatad/sip/request.hpp"

// A request for the control core, and its answer.
namespace mcdatad::control {

using directory::Identity;
using directory::identity_from;
using service::forbidden;
using service::not_found;
using service::Warning;

inline constexpr std::uint32_t for_ever = UINT32_MAX;  // as an Expires value

struct Reply {
    service::Answer answer;
    std::string lines = {};  // whole header lines
    std::string body = {};
    Fault fault = {};  // gives a 400 its reason phrase

    bool is_success() const { return answer.status < 300; }
};

inline const Reply ok{{200}};
// It gets a Retry-After when it is sent.
inline const Reply try_later{{500}};

inline Reply malformed(Fault fault) {
    return {.answer = {400}, .fault = fault};
}

// A 200 to PUBLISH.
Reply published(std::string_view entity_tag, std::uint64_t seconds);

// To be called once. The response leaves when the workers can see all changes made so far.
using Respond = std::function<void(const Reply&)>;

// It lasts only for the call that it is given to.
struct Incoming {
    const sip::Message& message;
    const sip::Request& request;
    const service::Content& content;
    Peer source;
    std::string_view access_token;
    std::string_view tag;                  // in the To of our response
    std::optional<std::uint32_t> expires;  // in seconds

    std::string_view header(sip::Field field) const { return message.headers.first(field); }
    const sip::Part* part(std::string_view type) const { return content.part(type); }
};

// Nothing unless `text` is a number. One that is too large is taken as for_ever (RFC 3261 20.19).
std::optional<std::uint32_t> parse_expires(std::string_view text);

// 8.3.2.3 and its kin allow no Expires but 0 and for_ever.
std::optional<Reply> refuse_short_expiry(const Incoming& incoming);

}  // namespace mcdatad::control
