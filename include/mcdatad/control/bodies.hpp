#pragma once

#include <span>
#include <string>
#include <vector>

#include "mcdatad/control/incoming.hpp"
#include "mcdatad/service/emergency.hpp"

// The bodies of what the control core sends (6.4).
namespace mcdatad::control {

struct BodyPart {
    std::string type;
    std::string content;
    std::string id = {};
    std::string disposition = {};

    // With more than its framing takes.
    std::size_t size() const { return 128 + type.size() + content.size() + id.size() + disposition.size(); }

    static BodyPart of(const sip::Part& part);
    static BodyPart of(const codec::McdataInfo& info);
    static BodyPart of(const service::Indications& says);
};

struct Body {
    std::string type_line;  // the whole header line; empty with no parts
    std::string text;
};

// A single part stands alone.
Body body_of(std::span<const BodyPart> parts);

// Every part but the SDP and mcdata-info.
std::vector<BodyPart> other_parts(const service::Content& content);

Reply with_body(Reply reply, std::span<const BodyPart> parts);
Reply reply_for(const service::Refusal& refusal);

// Each line of this header again, up to a bound for them all.
std::string copied_lines(const sip::Message& message, sip::Field field, std::string_view name);
std::string copied_lines(const sip::Message& message, std::string_view name);

// The bodies of a response; null if they are malformed. It lasts until the next call.
const service::Content* read_response(const sip::Message& response);

// A failure from further on, with its Warning headers and mcdata-info. `status` is 0 after a time-out, and
// `response` may be null.
Reply relayed_failure(std::uint16_t status, const sip::Message* response);
// The same for any final response to a request other than INVITE.
Reply relayed_outcome(std::uint16_t status, const sip::Message* response);

}  // namespace mcdatad::control
