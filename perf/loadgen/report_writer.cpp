#include "report_writer.hpp"

#include "mcdatad/codec/binary_messages.hpp"
#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/codec/xml_text.hpp"
#include "transaction.hpp"

namespace mcdatad::load {
namespace {

using Value = MessageForm::Value;

constexpr unsigned length_octets = 2;

}  // namespace

ReportWriter::ReportWriter(const Roster& roster, RunMark mark, const Channel& channel,
                           std::string_view controlling_psi)
    : roster_(roster), form_(mark) {
    form_.open_part(codec::media_type::info);
    form_.add(R"(<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>)");
    if (!roster.one_to_one()) {
        form_.add(Value::group, roster.group_id, R"(<mcdata-calling-group-id type="Normal"><mcdataURI>)",
                  "</mcdataURI></mcdata-calling-group-id>");
    }
    form_.add(fmt::format(R"(<mcdata-controller-psi type="Normal"><mcdataURI>{}</mcdataURI>)"
                          "</mcdata-controller-psi></mcdata-Params></mcdatainfo>",
                          codec::xml_text(controlling_psi)));
    form_.close_part();
    form_.add_resource_list(roster.mcdata_id);

    // TS 24.282 15.1.5
    form_.open_part(codec::media_type::signalling);
    form_.add_integer(static_cast<std::uint8_t>(codec::MessageType::sds_notification), 1);
    form_.add_integer(static_cast<std::uint8_t>(codec::SdsDisposition::delivered), 1);
    form_.add_date_and_ids();
    form_.add_integer(codec::iei::sender_id, 1);
    form_.add_integer(roster.mcdata_id.text().size(), length_octets);
    form_.add(Value::sender, roster.mcdata_id, {}, {});
    signalling_ = form_.close_part();
    form_.finish(roster, channel.transport(), channel.own().to_string());
}

void ReportWriter::write(char* out, std::uint64_t number, const CopyName& copy) const {
    const Draw draw = roster_.draw(copy.serial);
    form_.write(out, {.transaction = transaction_of(RequestKind::report, number),
                      .serial = copy.serial,
                      .sender = copy.recipient,
                      .addressee = draw.sender,
                      .group = draw.addressee});
}

std::optional<std::uint32_t> ReportWriter::reporter_after(const char* message_id) const {
    const char* name = message_id + sizeof(codec::Uuid) + sizeof codec::iei::sender_id + length_octets;
    return parse_decimal({name + roster_.mcdata_id.digits_at(), roster_.mcdata_id.digits()});
}

}  // namespace mcdatad::load
