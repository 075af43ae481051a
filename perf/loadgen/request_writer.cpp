#include "request_writer.hpp"

#include <fmt/core.h>

#include <ctime>

#include "mcdatad/codec/binary_messages.hpp"
#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::load {
namespace {

constexpr std::string_view boundary = "sds-part";
constexpr std::string_view sentence =
    " All crews hold at the north gate until the water supply is confirmed.";
constexpr std::uint8_t text_content = 1;  // TS 24.282 15.2.13

void append_integer(std::string& out, std::uint64_t value, unsigned octets) {
    while (octets-- > 0) {
        out += static_cast<char>(value >> (8 * octets));
    }
}

}  // namespace

RequestWriter::RequestWriter(const Roster& roster, RunMark mark, const Endpoint& own, std::size_t text_bytes,
                             std::string_view transport)
    : roster_(roster),
      mark_(mark),
      transport_(transport),
      sent_by_(own.to_string()),
      branch_prefix_(fmt::format("z9hG4bK{:08x}", mark.value() >> 32U)) {
    // The body is made twice, since its length comes before it.
    add_body(text_bytes);
    body_size_ = template_.size();
    template_.clear();
    blanks_.clear();
    add_headers();
    template_ += fmt::format("Content-Length: {}\r\n\r\n", body_size_);
    add_body(text_bytes);
}

void RequestWriter::add(Value value, std::size_t width, std::string_view before, std::string_view after) {
    template_ += before;
    blanks_.push_back({value, template_.size(), width});
    template_.append(width, '#').append(after);
}

void RequestWriter::add(Value value, const NamePattern& pattern, std::string_view before,
                        std::string_view after) {
    template_ += before;
    blanks_.push_back({value, template_.size() + pattern.digits_at(), pattern.digits()});
    template_.append(pattern.text()).append(after);
}

void RequestWriter::add_headers() {
    template_ +=
        fmt::format("MESSAGE {} SIP/2.0\r\nVia: SIP/2.0/{} {};branch=", roster_.psi, transport_, sent_by_);
    add(Value::serial, hex_size, branch_prefix_, "\r\n");
    add(Value::token, hex_size, "Via: SIP/2.0/UDP 198.51.100.7;branch=z9hG4bK", "\r\nMax-Forwards: 69\r\n");
    add(Value::sender, roster_.public_identity, "From: <", ">");
    add(Value::token, hex_size, ";tag=", fmt::format("\r\nTo: <{}>\r\n", roster_.psi));
    add(Value::token, hex_size, "Call-ID: ", "\r\nCSeq: 1 MESSAGE\r\n");
    add(Value::sender, roster_.public_identity, "P-Asserted-Identity: <", ">\r\n");
    template_ += fmt::format("{}P-Asserted-Service: {}\r\nContent-Type: multipart/mixed;boundary={}\r\n",
                             codec::sds_accept_contact, codec::icsi::sds, boundary);
}

void RequestWriter::open_part(std::string_view type) {
    template_ += fmt::format("--{}\r\nContent-Type: {}\r\n\r\n", boundary, type);
}

// TS 24.282 9.2.2.2.1
void RequestWriter::add_addressing() {
    open_part(codec::media_type::info);
    template_ += fmt::format(
        R"(<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params><request-type>{}</request-type>)",
        roster_.one_to_one() ? codec::request_type::one_to_one_sds : codec::request_type::group_sds);
    if (!roster_.one_to_one()) {
        add(Value::addressee, roster_.group_id, R"(<mcdata-request-uri type="Normal"><mcdataURI>)",
            "</mcdataURI></mcdata-request-uri>");
        add(Value::sender, roster_.client_id, R"(<mcdata-client-id type="Normal"><mcdataString>)",
            "</mcdataString></mcdata-client-id>");
    }
    template_ += "</mcdata-Params></mcdatainfo>\r\n";
    if (roster_.one_to_one()) {
        open_part(codec::media_type::resource_lists);
        add(Value::addressee, roster_.mcdata_id,
            R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri=")",
            "\"/></list></resource-lists>\r\n");
    }
}

// TS 24.282 15.1.2 and 15.1.4
void RequestWriter::add_body(std::size_t text_bytes) {
    add_addressing();

    open_part(codec::media_type::signalling);
    signalling_.at = template_.size();
    template_ += static_cast<char>(codec::MessageType::sds_signalling_payload);
    append_integer(template_, static_cast<std::uint64_t>(std::time(nullptr)), 5);
    add(Value::conversation_id, sizeof(codec::Uuid));
    add(Value::message_id, sizeof(codec::Uuid));
    signalling_.size = template_.size() - signalling_.at;
    template_ += "\r\n";

    open_part(codec::media_type::payload);
    payload_.at = template_.size();
    template_ += {static_cast<char>(codec::MessageType::data_payload), 1, codec::iei::payload};
    append_integer(template_, 1 + text_bytes, 2);
    template_ += static_cast<char>(text_content);
    add(Value::token, hex_size);
    for (std::size_t i = 0; i < text_bytes - hex_size; ++i) {
        template_ += sentence[i % sentence.size()];
    }
    payload_.size = template_.size() - payload_.at;
    template_ += fmt::format("\r\n--{}--\r\n", boundary);
}

void RequestWriter::write(char* out, std::uint64_t serial, const Draw& draw) const {
    template_.copy(out, template_.size());
    std::uint64_t token = mark_.value() + serial;
    for (const Blank& blank : blanks_) {
        char* at = out + blank.at;
        switch (blank.value) {
        case Value::sender:
            write_digits(at, blank.width, draw.sender);
            break;
        case Value::addressee:
            write_digits(at, blank.width, draw.addressee);
            break;
        case Value::serial:
            write_hex(at, serial);
            break;
        case Value::token:
            write_hex(at, token = scramble(token));
            break;
        case Value::message_id:
            mark_.write_uuid(at, serial);
            break;
        case Value::conversation_id:
            RunMark(token = scramble(token)).write_uuid(at, serial);
            break;
        }
    }
}

std::string RequestWriter::options(std::uint64_t attempt) const {
    return fmt::format(
        "OPTIONS {0} SIP/2.0\r\nVia: SIP/2.0/{3} {1};branch=z9hG4bKping{2:x}\r\nMax-Forwards: 70\r\n"
        "From: <sip:{1}>;tag={2:x}\r\nTo: <{0}>\r\nCall-ID: ping{2:x}\r\nCSeq: 1 OPTIONS\r\n"
        "Content-Length: 0\r\n\r\n",
        roster_.psi, sent_by_, scramble(mark_.value() + attempt), transport_);
}

}  // namespace mcdatad::load
