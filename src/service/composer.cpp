#include "mcdatad/service/composer.hpp"

#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::service {
namespace {

// A participating function copies every body (9.2.2.3.1 step 11, 9.2.2.3.2 step 7). The controlling function
// passes on only what is meant for recipients, so no other part can get past the size limits or pose as ours.
bool travels(const sip::Part& part, const Content& content, Role entry, Role sender) {
    const bool passed_controller = entry != Role::terminating && sender != Role::originating;
    if (&part == content.info_part || !passed_controller) {
        return &part != content.info_part;
    }
    if (content.is_report) {
        return part.type.is(codec::media_type::signalling);
    }
    return &part == content.signalling_part || &part == content.payload_part ||
           part.type.is(codec::media_type::mikey);
}

}  // namespace

std::optional<sip::Template> Composer::compose(const Content& content, Role entry, const Dispatch& dispatch) {
    info_.clear();
    const std::size_t label_in_info = codec::write_mcdata_info(info_, content.info, dispatch.labelled);

    SmallList<const sip::Part*, limits::mime_parts> parts;
    SmallList<std::string_view, limits::mime_parts + 1> contents;
    contents.push_back(info_.view());
    for (const sip::Part& part : content.parts) {
        if (travels(part, content, entry, dispatch.sender)) {
            parts.push_back(&part);
            contents.push_back(part.content);
        }
    }
    const std::uint64_t random = SipHash::of_word(secret_, ++serial_);
    sip::MultipartWriter body({contents.begin(), contents.size()}, random);

    out_.clear();
    write_identity(content, dispatch.sender, random);
    out_ << "CSeq: 1 MESSAGE\r\nMax-Forwards: 70\r\n";
    write_service(content, entry);
    out_ << "Content-Type: multipart/mixed;boundary=" << body.boundary() << "\r\n\r\n";

    sip::Template message;
    message.body_at = out_.size();
    sip::Part info_part;
    info_part.content_type = codec::media_type::info;
    body.open_part(out_, info_part);
    message.label_at = out_.size() + label_in_info;
    out_ << info_.view();
    for (const sip::Part* part : parts) {
        body.open_part(out_, *part);
        out_ << part->content;
    }
    body.close(out_);
    message.text = out_.view();
    return info_.overflowed() || out_.overflowed() ? std::nullopt : std::optional(message);
}

// The classic dialect passes the caller's identity on; in Release 19 each function asserts its own.
void Composer::write_identity(const Content& content, Role sender, std::uint64_t tag) {
    const std::string_view own = node_.psi(sender);
    const bool as_caller =
        node_.settings().dialect == Dialect::classic && !content.asserted_identities.empty();
    const auto identities =
        as_caller ? std::span(content.asserted_identities.begin(), content.asserted_identities.size())
                  : std::span(&own, 1);
    (out_ << "From: <" << identities.front() << ">;tag=").hex(tag, 8) << "\r\n";
    for (const std::string_view identity : identities) {
        out_ << "P-Asserted-Identity: <" << identity << ">\r\n";
    }
}

void Composer::write_service(const Content& content, Role entry) {
    if (entry == Role::terminating) {  // 9.2.2.3.2 step 5
        content.message->headers.copy(sip::Field::accept_contact, "Accept-Contact", out_);
        content.message->headers.copy(sip::Field::reject_contact, "Reject-Contact", out_);
    } else {
        out_ << (content.is_fd ? codec::fd_accept_contact : codec::sds_accept_contact);
    }
    out_ << "P-Asserted-Service: " << (content.is_fd ? codec::icsi::fd : codec::icsi::sds) << "\r\n";
    // Only a server's reason is passed on.
    if (!content.reason.empty() && (entry == Role::terminating || content.message == nullptr)) {
        out_ << "Reason: " << content.reason << "\r\n";
    }
}

}  // namespace mcdatad::service
