#pragma once

#include <optional>

#include "mcdatad/classify/classifier.hpp"
#include "mcdatad/codec/binary_messages.hpp"
#include "mcdatad/codec/fd_messages.hpp"
#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/codec/resource_lists.hpp"
#include "mcdatad/service/message_ids.hpp"
#include "mcdatad/sip/multipart.hpp"

namespace mcdatad::service {

// What a request says, decoded once for all the functions on this node that handle it.
struct Content {
    const sip::Message* message = nullptr;
    SmallList<std::string_view, 8> asserted_identities;  // empty unless the source is believed

    sip::Parts parts;
    // Each is null if the request has no such part.
    const sip::Part* info_part = nullptr;
    const sip::Part* signalling_part = nullptr;
    const sip::Part* payload_part = nullptr;
    const sip::Part* resource_lists_part = nullptr;
    bool repeats_signalling = false;
    bool repeats_other_part = false;  // of one of those types

    codec::McdataInfo info;  // the functions rewrite it as the request passes through them
    codec::ResourceLists resource_lists;
    bool is_fd = false;
    bool is_report = false;
    MessageIds ids;
    codec::SdsNotification notification;  // the first, if it is a report
    codec::SdsSignalling signalling;      // if it is not
    codec::DataPayload payload;

    codec::FdMessage fd;
    codec::McdataInfo info_as_asked;  // of an FD request, before the controlling function rewrites it
    std::string_view reason;          // the value of a Reason header to send
    std::array<char, limits::fd_signalling_bytes + 1> rewritten_signalling;

    std::optional<codec::MessageType> signalling_type() const {
        return signalling_part != nullptr ? codec::type_of(signalling_part->content) : std::nullopt;
    }
    // The first body of this type, or null.
    const sip::Part* part(std::string_view type) const;
    // Adds the Mandatory download IE, where `fd.mandatory_at` says.
    void make_mandatory();

    // Hop-by-hop protection, for which we hold no keys.
    bool is_encrypted() const;
    // The URI key of the one target of a one-to-one request; empty if there is not exactly one.
    std::string_view target(sip::UriKeyBuffer& buffer) const;
};

class ContentReader {
public:
    // Reads the parts and their XML. `content` lasts as long as `message`, and until the next call.
    Fault read(const sip::Message& message, classify::Role role, bool believe_identity, Content& content);
    // Reads the rest of a standalone SDS.
    Fault read_sds(Content& content);
    // Reads the rest of any request for file distribution but a report.
    Fault read_fd(Content& content);
    // Reads the rest of an INVITE that starts a session.
    Fault read_invite(Content& content);
    // Reads the rest of an SDS or FD disposition notification.
    Fault read_report(classify::Role role, Content& content);

    // Of the request read last.
    std::string_view access_token(const Content& content) const {
        return content.info_part != nullptr ? info_reader_.access_token() : "";
    }

private:
    Fault check_parts(const Content& content, bool may_repeat_signalling) const;

    Scratch scratch_{2 * limits::message_bytes};
    codec::McdataInfoReader info_reader_;
    // It has no say in the class, so it waits for a procedure that needs the list.
    Fault resource_lists_fault_;
};

}  // namespace mcdatad::service
