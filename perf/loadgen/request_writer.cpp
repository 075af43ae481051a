#include "request_writer.hpp"

#include "mcdatad/codec/fd_messages.hpp"
#include "mcdatad/codec/service_ids.hpp"
#include "run_control.hpp"
#include "transaction.hpp"

namespace mcdatad::load {
namespace {

using Value = MessageForm::Value;

constexpr std::string_view sentence =
    " All crews hold at the north gate until the water supply is confirmed.";
// With no size, so that the server goes by the stored file's.
constexpr std::string_view file_metadata = R"(file-selector:name:"north-gate.jpg" type:image/jpeg)";
constexpr double options_interval = 0.1;
constexpr std::uint8_t delivery_request = 1;  // TS 24.282 15.2.3
constexpr std::uint8_t text_content = 1;      // TS 24.282 15.2.13

}  // namespace

RequestWriter::RequestWriter(Service service, const Roster& roster, RunMark mark, const Endpoint& own,
                             std::string_view transport)
    : service_(service),
      roster_(roster),
      mark_(mark),
      transport_(transport),
      sent_by_(own.to_string()),
      branch_prefix_(branch_prefix_of(mark)),
      form_(mark, service) {
    add_addressing();
}

RequestWriter::RequestWriter(const Roster& roster, RunMark mark, const Endpoint& own, std::size_t text_bytes,
                             std::string_view transport, bool asks_for_reports)
    : RequestWriter(Service::sds, roster, mark, own, transport) {
    add_signalling(asks_for_reports);
    add_payload(text_bytes);
    form_.finish(roster, transport_, sent_by_);
}

RequestWriter RequestWriter::for_files(const Roster& roster, RunMark mark, const Endpoint& own,
                                       std::string_view transport) {
    RequestWriter writer(Service::fd, roster, mark, own, transport);
    writer.add_file_signalling();
    writer.form_.finish(roster, writer.transport_, writer.sent_by_);
    return writer;
}

std::string_view RequestWriter::request_type() const {
    if (service_ == Service::fd) {
        return codec::request_type::group_fd;
    }
    return roster_.one_to_one() ? codec::request_type::one_to_one_sds : codec::request_type::group_sds;
}

// TS 24.282 9.2.2.2.1 and 10.2.4.2.1
void RequestWriter::add_addressing() {
    form_.open_part(codec::media_type::info);
    form_.add(fmt::format(
        R"(<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params><request-type>{}</request-type>)",
        request_type()));
    if (!roster_.one_to_one()) {
        form_.add(Value::group, roster_.group_id, R"(<mcdata-request-uri type="Normal"><mcdataURI>)",
                  "</mcdataURI></mcdata-request-uri>");
        form_.add(Value::sender, roster_.client_id, R"(<mcdata-client-id type="Normal"><mcdataString>)",
                  "</mcdataString></mcdata-client-id>");
    }
    form_.add("</mcdata-Params></mcdatainfo>");
    form_.close_part();
    if (roster_.one_to_one()) {
        form_.add_resource_list(roster_.mcdata_id);
    }
}

// TS 24.282 15.1.2
void RequestWriter::add_signalling(bool asks_for_reports) {
    form_.open_part(codec::media_type::signalling);
    form_.add_integer(static_cast<std::uint8_t>(codec::MessageType::sds_signalling_payload), 1);
    form_.add_date_and_ids();
    if (asks_for_reports) {
        form_.add_integer(codec::iei::sds_disposition_request | delivery_request, 1);
    }
    signalling_ = form_.close_part();
}

// TS 24.282 15.1.4
void RequestWriter::add_payload(std::size_t text_bytes) {
    form_.open_part(codec::media_type::payload);
    form_.add(std::string{static_cast<char>(codec::MessageType::data_payload), 1, codec::iei::payload});
    form_.add_integer(1 + text_bytes, 2);
    form_.add_integer(text_content, 1);
    form_.add(Value::token, hex_size);
    for (std::size_t i = 0; i < text_bytes - hex_size; i += sentence.size()) {
        form_.add(sentence.substr(0, text_bytes - hex_size - i));
    }
    payload_ = form_.close_part();
}

// TS 24.282 15.1.3, with Mandatory download left to the server
void RequestWriter::add_file_signalling() {
    const std::size_t url_size = roster_.file_url_size;
    form_.open_part(codec::media_type::signalling);
    form_.add_integer(static_cast<std::uint8_t>(codec::MessageType::fd_signalling_payload), 1);
    form_.add_date_and_ids();
    form_.add_integer(codec::iei::payload, 1);
    form_.add_integer(1 + url_size, 2);
    form_.add_integer(codec::file_url_payload, 1);
    form_.add(Value::file_url, url_size);
    form_.add_integer(codec::iei::metadata, 1);
    form_.add_integer(file_metadata.size(), 2);
    form_.add(file_metadata);
    signalling_ = form_.close_part();
}

std::string RequestWriter::options(std::uint64_t attempt) const {
    return fmt::format(
        "OPTIONS {0} SIP/2.0\r\nVia: SIP/2.0/{3} {1};branch=z9hG4bKping{2:x}\r\nMax-Forwards: 70\r\n"
        "From: <sip:{1}>;tag={2:x}\r\nTo: <{0}>\r\nCall-ID: ping{2:x}\r\nCSeq: 1 OPTIONS\r\n"
        "Content-Length: 0\r\n\r\n",
        roster_.psi, sent_by_, scramble(mark_.value() + attempt), transport_);
}

void RequestWriter::ping(Channel& channel, double seconds, const std::function<bool()>& poll) const {
    channel.connect(seconds);
    Cycles next_ping = 0;
    poll_until(seconds, "the server did not answer OPTIONS with 200", [&] {
        if (const Cycles now = cycles_now(); now >= next_ping) {
            next_ping = now + to_cycles(options_interval);
            channel.send(options(now));
        }
        return poll();
    });
}

}  // namespace mcdatad::load
