#include "alerter.hpp"

#include <stdexcept>

#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/service/subservice.hpp"

namespace mcdatad::load {
namespace {

constexpr std::string_view before_number = R"(ReportID=")";

}  // namespace

Alerter::Alerter(Channel& channel, const Roster& roster, RunMark mark)
    : channel_(channel), roster_(roster), mark_(mark) {
    if (roster.one_to_one()) {
        throw std::runtime_error("alerts need groups, and so more than 1 recipient");
    }
}

std::string Alerter::location_of(std::uint64_t number) const {
    return fmt::format(R"(<location-info xmlns="urn:3gpp:ns:mcdataLocationInfo:1.0"><Report {}{:016x}" )"
                       R"(ReportType="Emergency"><CurrentLocation/></Report></location-info>)",
                       before_number, number ^ mark_.value());
}

bool Alerter::send() {
    const std::uint64_t transaction = transaction_of(RequestKind::alert, alerts_.size());
    const Draw draw = roster_.draw(transaction);
    const std::string group = roster_.group_id.name_of(draw.addressee);
    const std::string client = roster_.client_id.name_of(draw.sender);
    codec::McdataInfo info;
    info.request_uri = group;
    info.alert_ind = "true";
    info.client_id = client;
    const std::string body = fmt::format(
        "--alert-part\r\nContent-Type: {}\r\n\r\n{}\r\n--alert-part\r\nContent-Type: "
        "{}\r\n\r\n{}\r\n--alert-part--\r\n",
        codec::media_type::info, codec::mcdata_info_text(info), codec::media_type::location,
        location_of(alerts_.size()));
    if (!channel_.send(fmt::format(
            "MESSAGE {0} SIP/2.0\r\nVia: SIP/2.0/{1} {2};branch={3}{4:016x}\r\nMax-Forwards: 69\r\n"
            "From: <{5}>;tag={6:016x}\r\nTo: <{0}>\r\nCall-ID: {6:016x}\r\nCSeq: 1 MESSAGE\r\n"
            "P-Asserted-Identity: <{5}>\r\n{7}P-Asserted-Service: {8}\r\n"
            "Content-Type: multipart/mixed;boundary=alert-part\r\nContent-Length: {9}\r\n\r\n{10}",
            roster_.psi, channel_.transport(), channel_.own().to_string(), branch_prefix_of(mark_),
            transaction, roster_.public_identity.name_of(draw.sender), scramble(mark_.value() + transaction),
            service::accept_contact_lines("+g.3gpp.mcdata", codec::icsi::mcdata), codec::icsi::mcdata,
            body.size(), body))) {
        return false;
    }
    alerts_.push_back({draw, std::vector<bool>(roster_.seats()), roster_.recipients});
    ++tally_.answers.sent;
    tally_.lost += roster_.recipients;
    return true;
}

Fault Alerter::on_request(std::string_view text) {
    scratch_.clear();
    if (sip::parse_message(text, message_, scratch_) || sip::read_parts(message_, parts_, scratch_)) {
        return "A request about an alert is malformed";
    }
    const auto part = [this](std::string_view type) {
        const auto found = std::ranges::find(parts_, type, &sip::Part::content_type);
        return found != parts_.end() ? found->content : std::string_view{};
    };
    const std::string_view info = part(codec::media_type::info);
    if (info.find("<alert-ind-rcvd") != std::string_view::npos) {
        ++tally_.receipts;
        return {};
    }
    return book(info, part(codec::media_type::location)) ? Fault{}
                                                         : "An alert's copy differs from what was sent";
}

bool Alerter::book(std::string_view info, std::string_view location) {
    std::string_view rest = location;
    take(rest, rest.find(before_number));
    const auto read =
        skip(rest, before_number) && rest.size() >= hex_size ? read_hex(rest.data()) : std::nullopt;
    const std::uint64_t number = read ? *read ^ mark_.value() : UINT64_MAX;
    if (number >= alerts_.size() || location != location_of(number)) {
        return false;
    }
    Alert& alert = alerts_[number];
    static codec::McdataInfoReader reader;
    codec::McdataInfo said;
    if (reader.read(info, codec::Author::server, said) || said.alert_ind != "true" ||
        roster_.mcdata_id.number_of(said.calling_user_id) != alert.draw.sender ||
        roster_.group_id.number_of(said.calling_group_id) != alert.draw.addressee) {
        return false;
    }
    const auto user = roster_.public_identity.number_of(message_.request_uri);
    const std::uint32_t seat = user ? roster_.seat_of(*user, alert.draw.seating) : roster_.seats();
    if (seat >= roster_.seats() || seat == alert.draw.sender_seat ||
        roster_.mcdata_id.number_of(said.request_uri) != user) {
        ++tally_.misdirected;
    } else if (!alert.reached[seat]) {
        alert.reached[seat] = true;
        ++tally_.delivered;
        --tally_.lost;
        tally_.complete += --alert.missing == 0 ? 1 : 0;
    }
    return true;
}

}  // namespace mcdatad::load
