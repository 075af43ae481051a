#include "message_form.hpp"

#include <ctime>
#include <utility>

#include "mcdatad/codec/binary_messages.hpp"
#include "mcdatad/codec/service_ids.hpp"
#include "transaction.hpp"

namespace mcdatad::load {
namespace {

constexpr std::string_view boundary = "sds-part";

}  // namespace

void MessageForm::open_part(std::string_view type) {
    text_ += fmt::format("--{}\r\nContent-Type: {}\r\n\r\n", boundary, type);
    part_at_ = text_.size();
}

MessageForm::Span MessageForm::close_part() {
    const Span content{part_at_, text_.size() - part_at_};
    text_ += "\r\n";
    return content;
}

void MessageForm::add_integer(std::uint64_t value, unsigned octets) {
    while (octets-- > 0) {
        text_ += static_cast<char>(value >> (8 * octets));
    }
}

void MessageForm::add(Value value, std::size_t width, std::string_view before, std::string_view after) {
    text_ += before;
    blanks_.push_back({value, text_.size(), width});
    text_.append(width, '#').append(after);
}

void MessageForm::add(Value value, const NamePattern& pattern, std::string_view before,
                      std::string_view after) {
    text_ += before;
    blanks_.push_back({value, text_.size() + pattern.digits_at(), pattern.digits()});
    text_.append(pattern.text()).append(after);
}

void MessageForm::add_date_and_ids() {
    add_integer(static_cast<std::uint64_t>(std::time(nullptr)), 5);
    add(Value::conversation_id, sizeof(codec::Uuid));
    add(Value::message_id, sizeof(codec::Uuid));
}

void MessageForm::add_resource_list(const NamePattern& mcdata_id) {
    open_part(codec::media_type::resource_lists);
    add(Value::addressee, mcdata_id,
        R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri=")",
        "\"/></list></resource-lists>");
    close_part();
}

void MessageForm::finish(const Roster& roster, std::string_view transport, std::string_view sent_by) {
    const std::string content = std::exchange(text_, {}) + fmt::format("--{}--\r\n", boundary);
    const std::vector<Blank> content_blanks = std::exchange(blanks_, {});
    body_size_ = content.size();
    add_headers(roster, transport, sent_by);
    for (const Blank& blank : content_blanks) {
        blanks_.push_back({blank.value, text_.size() + blank.at, blank.width});
    }
    text_ += content;
}

void MessageForm::add_headers(const Roster& roster, std::string_view transport, std::string_view sent_by) {
    text_ += fmt::format("MESSAGE {} SIP/2.0\r\nVia: SIP/2.0/{} {};branch=", roster.psi, transport, sent_by);
    add(Value::transaction, hex_size, branch_prefix_of(mark_), "\r\n");
    add(Value::token, hex_size, "Via: SIP/2.0/UDP 198.51.100.7;branch=z9hG4bK", "\r\nMax-Forwards: 69\r\n");
    add(Value::sender, roster.public_identity, "From: <", ">");
    add(Value::token, hex_size, ";tag=", fmt::format("\r\nTo: <{}>\r\n", roster.psi));
    add(Value::token, hex_size, "Call-ID: ", "\r\nCSeq: 1 MESSAGE\r\n");
    add(Value::sender, roster.public_identity, "P-Asserted-Identity: <", ">\r\n");
    const bool is_fd = service_ == Service::fd;
    text_ += fmt::format(
        "{}P-Asserted-Service: {}\r\nContent-Type: multipart/mixed;boundary={}\r\nContent-Length: {}\r\n\r\n",
        is_fd ? codec::fd_accept_contact : codec::sds_accept_contact,
        is_fd ? codec::icsi::fd : codec::icsi::sds, boundary, body_size_);
}

void MessageForm::write(char* out, const FormValues& values) const {
    text_.copy(out, text_.size());
    std::uint64_t token = mark_.value() + values.transaction;
    for (const Blank& blank : blanks_) {
        char* at = out + blank.at;
        switch (blank.value) {
        case Value::sender:
            write_digits(at, blank.width, values.sender);
            break;
        case Value::addressee:
            write_digits(at, blank.width, values.addressee);
            break;
        case Value::group:
            write_digits(at, blank.width, values.group);
            break;
        case Value::transaction:
            write_hex(at, values.transaction);
            break;
        case Value::token:
            write_hex(at, token = scramble(token));
            break;
        case Value::message_id:
            mark_.write_uuid(at, values.serial);
            break;
        case Value::conversation_id:
            RunMark(scramble(~mark_.value() - values.serial)).write_uuid(at, values.serial);
            break;
        case Value::file_url:
            values.file_url.copy(at, blank.width);
            break;
        }
    }
}

}  // namespace mcdatad::load
