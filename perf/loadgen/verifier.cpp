#include "verifier.hpp"

#include <functional>

#include "mcdatad/codec/binary_messages.hpp"
#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::load {
namespace {

using sip::Field;

// After the message type, the date and the Conversation ID (TS 24.282 15.1.2 and 15.1.3).
constexpr std::size_t message_id_offset = 1 + 5 + sizeof(codec::Uuid);

bool lies_in(std::string_view whole, const char* at) {
    return !std::less{}(at, whole.data()) && std::less{}(at, whole.data() + whole.size());
}

// TS 24.282 11.2. The request has no IE that would come before Mandatory download.
bool is_made_mandatory(std::string_view copy, std::string_view request) {
    constexpr std::size_t at = message_id_offset + sizeof(codec::Uuid);
    constexpr char mandatory_download = '\xa1';
    return copy.size() == request.size() + 1 && copy.starts_with(request.substr(0, at)) &&
           copy[at] == mandatory_download && copy.ends_with(request.substr(at));
}

}  // namespace

Inspection Verifier::inspect_request(std::string_view text) {
    Inspection inspection;
    inspection.fault = check_request(text, inspection);
    return inspection;
}

Fault Verifier::check_request(std::string_view text, Inspection& inspection) {
    scratch_.clear();
    Fault fault = sip::parse_message(text, message_, scratch_);
    fault.note(sip::read_request(message_, request_));
    if (fault) {
        return fault;
    }
    inspection.reply = Reply::plan(text, request_.to->tag.empty());
    if (!inspection.reply) {
        return "A request's header lines cannot be echoed";
    }
    if (message_.method == "OPTIONS") {
        return {};
    }
    return message_.method == "MESSAGE" ? check_copy(text, inspection) : "Neither MESSAGE nor OPTIONS";
}

Fault Verifier::check_copy(std::string_view text, Inspection& inspection) {
    if (const Fault fault = sip::read_parts(message_, parts_, scratch_)) {
        return fault;
    }
    const std::string_view signalling = part(codec::media_type::signalling);
    if (reports_ != nullptr && codec::type_of(signalling) == codec::MessageType::sds_notification) {
        return check_report(text, signalling, inspection);
    }
    if (signalling.size() < message_id_offset + sizeof(codec::Uuid)) {
        return "A copy has no Message ID";
    }
    if (const Fault fault = name_copy(text, signalling.data() + message_id_offset, inspection)) {
        return fault;
    }
    const auto [serial, recipient] = *inspection.copy;
    const Draw draw = roster_.draw(serial);
    const bool is_fd =
        file_requests_ != nullptr && codec::type_of(signalling) == codec::MessageType::fd_signalling_payload;
    const RequestWriter& requests = is_fd ? *file_requests_ : requests_;
    requests.write(original_.data(), serial, draw);
    if (is_fd && !is_made_mandatory(signalling, requests.signalling(original_.data()))) {
        return "An FD copy's signalling part is not the request's with Mandatory download";
    }
    if (!is_fd && signalling != requests.signalling(original_.data())) {
        return "A copy's signalling part differs from the request's";
    }
    if (part(codec::media_type::payload) != requests.payload(original_.data())) {
        return "A copy's payload differs from the request's";
    }
    Fault fault = check_headers(text, requests.service());
    const auto asserted = sip::parse_asserted_identity(message_.headers.first(Field::p_asserted_identity));
    if (roster_.public_identity.number_of(asserted) != draw.sender) {
        fault.note("A copy's P-Asserted-Identity is not the sender's");
    }
    if (server_ == ServerKind::mcdata) {
        fault.note(check_info(requests.request_type(), draw, recipient));
    } else if (message_.body != requests.body(original_.data())) {
        fault.note("A forked copy's body differs from the request's");
    }
    return fault;
}

Fault Verifier::name_copy(std::string_view text, const char* message_id, Inspection& inspection) const {
    const auto serial = mark_.serial_in(message_id);
    const auto recipient = roster_.public_identity.number_of(message_.request_uri);
    if (!serial || !recipient) {
        return serial ? Fault("A copy's Request-URI names no user")
                      : "A copy's Message ID is not from this run";
    }
    inspection.copy = {*serial, *recipient};
    inspection.message_id = lies_in(text, message_id) ? message_id : nullptr;
    return {};
}

// TS 24.282 12.2.3
Fault Verifier::check_report(std::string_view text, std::string_view signalling, Inspection& inspection) {
    const std::string_view sent = reports_->signalling(original_.data());
    if (signalling.size() != sent.size()) {
        return "A report's signalling part has changed in size";
    }
    // The disposition comes before the date.
    const char* message_id = signalling.data() + 1 + message_id_offset;
    const auto reporter = reports_->reporter_after(message_id);
    if (!reporter) {
        return "A report's signalling part names no user";
    }
    if (const Fault fault = name_copy(text, message_id, inspection)) {
        return fault;
    }
    inspection.reporter = reporter;
    const auto [serial, recipient] = *inspection.copy;
    reports_->write(original_.data(), 0, {serial, *reporter});
    if (signalling != sent) {
        return "A report's signalling part differs from what was sent";
    }
    codec::McdataInfo info;
    Fault fault = check_headers(text, Service::sds);
    fault.note(info_reader_.read(part(codec::media_type::info), codec::Author::server, info));
    if (roster_.mcdata_id.number_of(info.request_uri) != recipient) {
        fault.note("A report's mcdata-request-uri is not its recipient");
    }
    if (roster_.mcdata_id.number_of(info.calling_user_id) != reporter) {
        fault.note("A report's mcdata-calling-user-id is not the reporter");
    }
    return fault;
}

// TS 24.282 9.2.2.4.1 and 9.2.2.3.2, in the classic dialect.
Fault Verifier::check_headers(std::string_view text, Service service) const {
    const sip::Headers& headers = message_.headers;
    if (message_.size != text.size() || !headers.has(Field::content_length)) {
        return "A copy's Content-Length is not its body's length";
    }
    if (!request_.via->branch.starts_with("z9hG4bK") || request_.from->tag.empty() ||
        !headers.has(Field::max_forwards)) {
        return "A copy lacks a branch, a From tag or Max-Forwards";
    }
    const std::string_view icsi = service == Service::fd ? codec::icsi::fd : codec::icsi::sds;
    if (headers.first(Field::p_asserted_service) != icsi || !headers.has(Field::accept_contact)) {
        return "A copy does not name its request's service";
    }
    return {};
}

Fault Verifier::check_info(std::string_view request_type, const Draw& draw, std::uint32_t recipient) {
    codec::McdataInfo info;
    if (const Fault fault = info_reader_.read(part(codec::media_type::info), codec::Author::server, info)) {
        return fault;
    }
    const bool one_to_one = roster_.one_to_one();
    if (info.request_type != request_type) {
        return "A copy has the wrong request-type";
    }
    if (roster_.mcdata_id.number_of(info.request_uri) != recipient) {
        return "A copy's mcdata-request-uri is not its recipient";
    }
    if (roster_.mcdata_id.number_of(info.calling_user_id) != draw.sender) {
        return "A copy's mcdata-calling-user-id is not the sender";
    }
    if (one_to_one ? !info.calling_group_id.empty()
                   : roster_.group_id.number_of(info.calling_group_id) != draw.addressee) {
        return "A copy has the wrong mcdata-calling-group-id";
    }
    return info.client_id.empty() ? Fault{} : "A copy shows the sender's client ID";
}

std::string_view Verifier::part(std::string_view type) const {
    for (const sip::Part& candidate : parts_) {
        if (candidate.type.is(type)) {
            return candidate.content;
        }
    }
    return {};
}

Fault Verifier::check_response(std::string_view text) {
    scratch_.clear();
    if (const Fault fault = sip::parse_message(text, message_, scratch_)) {
        return fault;
    }
    for (const Field field : {Field::via, Field::from, Field::to, Field::call_id, Field::cseq}) {
        if (!message_.headers.has(field)) {
            return "A response lacks Via, From, To, Call-ID or CSeq";
        }
    }
    return {};
}

bool Verifier::answers_options() const {
    const auto cseq = sip::parse_cseq(message_.headers.first(Field::cseq));
    return cseq && cseq->method == "OPTIONS";
}

}  // namespace mcdatad::load
