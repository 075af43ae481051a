#pragma once

#include "cases.hpp"
#include "loadgen/reply.hpp"
#include "mcdatad/sip/multipart.hpp"
#include "mcdatad/sip/request.hpp"

namespace mcdatad::micro {

inline std::string first_request(const Site& site, std::size_t text_bytes = usual_text_bytes) {
    const load::RequestWriter writer(site.roster, mark, core_endpoint(), text_bytes);
    std::string text(writer.size(), '\0');
    writer.write(text.data(), 0, site.roster.draw(0));
    return text;
}

inline void write_200(std::string& out, std::string_view request, std::uint64_t tag) {
    const load::Reply reply = load::Reply::plan(request, true).value();
    out.resize(reply.size());
    reply.write(out.data(), request.data(), load::scramble(tag));
}

// A well-formed request and its parsed form.
struct Sample {
    explicit Sample(std::string request) : text(std::move(request)) {
        require(!sip::parse_message(text, message, scratch) && !sip::read_parts(message, parts, scratch),
                "the sample request is malformed");
    }

    std::string_view part(std::string_view type) const {
        for (const sip::Part& candidate : parts) {
            if (candidate.type.is(type)) {
                return candidate.content;
            }
        }
        throw std::runtime_error("the sample request lacks a part");
    }

    std::string text;
    Scratch scratch{2 * limits::message_bytes};
    sip::Message message;
    sip::Parts parts;
};

}  // namespace mcdatad::micro
