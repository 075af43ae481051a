#include "mcdatad/control/bodies.hpp"

#include <fmt/core.h>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/control/context.hpp"
#include "mcdatad/sip/sdp.hpp"

namespace mcdatad::control {
namespace {

void copy_line(std::string_view name, std::string_view value, std::string& lines) {
    constexpr std::size_t most = 2048;
    if (lines.size() + value.size() <= most) {
        lines += fmt::format("{}: {}\r\n", name, value);
    }
}

}  // namespace

BodyPart BodyPart::of(const sip::Part& part) {
    return {std::string(part.content_type), std::string(part.content), std::string(part.content_id),
            std::string(part.disposition)};
}

BodyPart BodyPart::of(const codec::McdataInfo& info) {
    return {std::string(codec::media_type::info), codec::mcdata_info_text(info)};
}

BodyPart BodyPart::of(const service::Indications& says) {
    codec::McdataInfo info;
    says.write_into(info);
    return of(info);
}

Body body_of(std::span<const BodyPart> parts) {
    if (parts.size() <= 1) {
        return parts.empty() ? Body{}
                             : Body{fmt::format("Content-Type: {}\r\n", parts[0].type), parts[0].content};
    }
    std::vector<std::string_view> contents;
    std::size_t size = BodyPart{}.size();  // for the end
    for (const BodyPart& part : parts) {
        contents.push_back(part.content);
        size += part.size();
    }
    sip::MultipartWriter multipart(contents, stable_hash(unique_token()));
    std::string text(size, '\0');
    Writer out(text);
    for (const BodyPart& part : parts) {
        multipart.open_part(out, {part.type, {}, part.id, part.disposition, {}});
        out << part.content;
    }
    multipart.close(out);
    text.resize(out.size());
    return {fmt::format("Content-Type: multipart/mixed;boundary={}\r\n", multipart.boundary()),
            std::move(text)};
}

std::vector<BodyPart> other_parts(const service::Content& content) {
    std::vector<BodyPart> parts;
    for (const sip::Part& part : content.parts) {
        if (&part != content.info_part && !part.type.is(sip::sdp_type)) {
            parts.push_back(BodyPart::of(part));
        }
    }
    return parts;
}

Reply with_body(Reply reply, std::span<const BodyPart> parts) {
    Body body = body_of(parts);
    reply.lines += body.type_line;
    reply.body = std::move(body.text);
    return reply;
}

Reply reply_for(const service::Refusal& refusal) {
    return refusal.says.any() ? with_body({refusal.answer}, std::array{BodyPart::of(refusal.says)})
                              : Reply{refusal.answer};
}

std::string copied_lines(const sip::Message& message, sip::Field field, std::string_view name) {
    std::string lines;
    message.headers.each(field, [&](std::string_view value) { copy_line(name, value, lines); });
    return lines;
}

std::string copied_lines(const sip::Message& message, std::string_view name) {
    std::string lines;
    message.headers.each_named(name, [&](std::string_view value) { copy_line(name, value, lines); });
    return lines;
}

const service::Content* read_response(const sip::Message& response) {
    static struct {
        service::ContentReader reader;
        service::Content content;
    } last;
    return last.reader.read(response, service::Role::controlling, false, last.content) ? nullptr
                                                                                       : &last.content;
}

Reply relayed_failure(std::uint16_t status, const sip::Message* response) {
    // These are about the hop that they came over, or need headers that do not travel (RFC 3261 16.7).
    static constexpr std::array hop_only{401, 405, 407, 415, 420, 421, 422, 423, 481, 503};
    const bool is_hops = status < 400 || std::ranges::count(hop_only, status) != 0;
    Reply reply{{static_cast<std::uint16_t>(status == 0 ? 408 : is_hops ? 480 : status)}};
    if (response == nullptr) {
        return reply;
    }
    reply.lines = copied_lines(*response, sip::Field::warning, "Warning");
    const service::Content* content = read_response(*response);
    const auto says = content != nullptr ? service::Indications::of(content->info) : service::Indications{};
    return says.any() ? with_body(std::move(reply), std::array{BodyPart::of(says)}) : reply;
}

// RFC 4320 4.2 forbids a 408 of our own.
Reply relayed_outcome(std::uint16_t status, const sip::Message* response) {
    return status == 0 ? Reply{{504}} : status < 300 ? ok : relayed_failure(status, response);
}

}  // namespace mcdatad::control
