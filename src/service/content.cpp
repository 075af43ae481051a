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

Fault ContentReader::read(const sip::Message& message, classify::Role role, bool believe_identity,
                          Content& content) {
    scratch_.clear();
    content.message = &message;
    content.asserted_identities.clear();
    content.info_part = content.signalling_part = content.payload_part = content.resource_lists_part =
        nullptr;
    content.repeats_part = false;
    content.info = {};
    content.resource_lists = {};
    resource_lists_fault_ = {};

    Fault fault = believe_identity ? read_asserted_identities(message.headers, content) : Fault{};
    fault.note(sip::read_parts(message, content.parts, scratch_));
    for (const sip::Part& part : content.parts) {
        if (const sip::Part** place = place_of(part, content)) {
            content.repeats_part = content.repeats_part || *place != nullptr;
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

Fault ContentReader::read_sds(Content& content) {
    content.signalling = {};
    content.payload.size = 0;
    // A second part of one type would travel on unchecked.
    Fault fault = content.repeats_part ? "Repeated MCData body" : Fault{};
    fault.note(resource_lists_fault_);
    if (content.signalling_part != nullptr && !codec::is_protected(content.signalling_part->content)) {
        fault.note(codec::decode_sds_signalling(content.signalling_part->content, content.signalling));
    }
    if (content.payload_part != nullptr) {
        fault.note(codec::decode_data_payload(content.payload_part->content, content.payload));
    }
    return fault;
}

}  // namespace mcdatad::service
