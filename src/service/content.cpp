#include "mcdatad/service/content.hpp"

#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::service {
namespace {

namespace media_type = codec::media_type;

Fault read_asserted_identities(const sip::Headers& headers, Content& content) {
    Fault fault;
    headers.each(sip::Field::p_asserted_identity, [&](std::string_view line) {
        while (!line.empty()) {
            const std::string_view uri = sip::parse_asserted_identity(sip::take_list_item(line));
            if (uri.empty() || content.asserted_identities.full()) {
                fault.note("Malformed P-Asserted-Identity");
                return;
            }
            content.asserted_identities.push_back(uri);
        }
    });
    return fault;
}

const sip::Part** place_of(const sip::Part& part, Content& content) {
    if (part.type.is(media_type::info)) {
        return &content.info_part;
    }
    if (part.type.is(media_type::signalling)) {
        return &content.signalling_part;
    }
    if (part.type.is(media_type::payload)) {
        return &content.payload_part;
    }
    // The clauses also write this type without its suffix.
    if (part.type.is(media_type::resource_lists) || part.type.is("application/resource-lists")) {
        return &content.resource_lists_part;
    }
    return nullptr;
}

}  // namespace

bool Content::is_encrypted() const {
    return info.encrypted || resource_lists.encrypted ||
           (signalling_part != nullptr && codec::is_protected(signalling_part->content));
}

std::string_view Content::target(sip::UriKeyBuffer& buffer) const {
    return resource_lists.entries == 1 ? sip::uri_key(resource_lists.first_uri, buffer) : std::string_view{};
}

const sip::Part* Content::part(std::string_view type) const {
    const auto* found =
        std::ranges::find_if(parts, [type](const sip::Part& each) { return each.type.is(type); });
    return found != parts.end() ? found : nullptr;
}

void Content::make_mandatory() {
    Writer out(rewritten_signalling);
    codec::write_as_mandatory(out, signalling_part->content, fd);
    parts.begin()[signalling_part - parts.begin()].content = out.view();
}

Fault ContentReader::read(const sip::Message& message, classify::Role role, bool believe_identity,
                          Content& content) {
    scratch_.clear();
    content.message = &message;
    content.asserted_identities.clear();
    content.info_part = content.signalling_part = content.payload_part = content.resource_lists_part =
        nullptr;
    content.repeats_signalling = content.repeats_other_part = false;
    content.is_fd = content.is_report = false;
    content.reason = {};
    content.info = {};
    content.resource_lists = {};
    resource_lists_fault_ = {};

    Fault fault = believe_identity ? read_asserted_identities(message.headers, content) : Fault{};
    fault.note(sip::read_parts(message, content.parts, scratch_));
    for (const sip::Part& part : content.parts) {
        if (const sip::Part** place = place_of(part, content)) {
            bool& repeats =
                place == &content.signalling_part ? content.repeats_signalling : content.repeats_other_part;
            repeats = repeats || *place != nullptr;
            *place = *place != nullptr ? *place : &part;
        }
    }
    if (!fault && content.resource_lists_part != nullptr) {
        resource_lists_fault_ = codec::read_resource_lists(content.resource_lists_part->content,
                                                           content.resource_lists, scratch_);
    }
    if (fault || content.info_part == nullptr) {
        return fault;
    }
    const auto author = role == classify::Role::originating ? codec::Author::client : codec::Author::server;
    return info_reader_.read(content.info_part->content, author, content.info);
}

// A second part of one type would travel on unchecked.
Fault ContentReader::check_parts(const Content& content, bool may_repeat_signalling) const {
    const bool repeats = content.repeats_other_part || (content.repeats_signalling && !may_repeat_signalling);
    return repeats ? "Repeated MCData body" : resource_lists_fault_;
}

Fault ContentReader::read_sds(Content& content) {
    content.signalling = {};
    content.payload.size = 0;
    Fault fault = check_parts(content, false);
    if (content.signalling_part != nullptr && !codec::is_protected(content.signalling_part->content)) {
        fault.note(codec::decode_sds_signalling(content.signalling_part->content, content.signalling));
    }
    if (content.payload_part != nullptr) {
        fault.note(codec::decode_data_payload(content.payload_part->content, content.payload));
    }
    content.ids = {content.signalling.conversation_id, content.signalling.message_id};
    return fault;
}

Fault ContentReader::read_fd(Content& content) {
    content.is_fd = true;
    content.fd = {};
    content.ids = {};
    content.payload_part = nullptr;
    content.reason = content.message->headers.first(sip::Field::reason);
    // The controlling function has a warning for a second signalling body.
    Fault fault = check_parts(content, true);
    const auto type = content.signalling_type();
    if (!type || codec::is_protected(content.signalling_part->content)) {
        return fault;
    }
    const std::string_view bytes = content.signalling_part->content;
    if (type == codec::MessageType::fd_network_notification) {
        fault.note(codec::decode_notification(bytes, *type, content.notification));
        content.ids = {content.notification.conversation_id, content.notification.message_id};
    } else if (type == codec::MessageType::fd_signalling_payload ||
               type == codec::MessageType::fd_http_termination) {
        fault.note(codec::decode_fd_message(bytes, content.fd));
        // Our own IE may have been added to one of the largest size.
        const std::size_t size = bytes.size() - (content.fd.is_mandatory ? 1 : 0);
        fault.note(size > limits::fd_signalling_bytes ? "FD message is too large" : Fault{});
        content.ids = {content.fd.conversation_id, content.fd.message_id};
    }
    return fault;
}

Fault ContentReader::read_invite(Content& content) {
    const std::string_view type = content.info.request_type;
    content.ids = {};
    return type == codec::request_type::one_to_one_fd || type == codec::request_type::group_fd
               ? read_fd(content)
               : check_parts(content, false);
}

Fault ContentReader::read_report(classify::Role role, Content& content) {
    content.is_fd = content.signalling_type() == codec::MessageType::fd_notification;
    content.notification = {};
    // Only a controlling function aggregates.
    Fault fault = check_parts(content, role == classify::Role::terminating);
    for (const sip::Part& part : content.parts) {
        if (part.type.is(media_type::signalling) && !codec::is_protected(content.signalling_part->content)) {
            codec::SdsNotification later;
            codec::SdsNotification& report = &part == content.signalling_part ? content.notification : later;
            fault.note(content.is_fd ? codec::decode_notification(part.content,
                                                                  codec::MessageType::fd_notification, report)
                                     : codec::decode_sds_notification(part.content, report));
            // No size limit of 11.1 applies to a report, so it must not become a way round them.
            fault.note(part.content.size() > limits::aggregated_bytes ? "A report's signalling is too large"
                                                                      : Fault{});
        }
    }
    fault.note(role == classify::Role::originating && content.info_part != nullptr &&
                       content.info_part->content.size() > limits::aggregated_bytes
                   ? "A report's mcdata-info is too large"
                   : Fault{});
    content.is_report = true;
    content.ids = {content.notification.conversation_id, content.notification.message_id};
    return fault;
}

}  // namespace mcdatad::service
