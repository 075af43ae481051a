#include "mcdatad/client/report_tally.hpp"

#include "mcdatad/sip/uri.hpp"

namespace mcdatad::client {
namespace {

std::uint8_t reports_in(codec::SdsDisposition disposition) {
    switch (disposition) {
    case codec::SdsDisposition::delivered:
        return delivery_report;
    case codec::SdsDisposition::read:
        return read_report;
    case codec::SdsDisposition::delivered_and_read:
        return delivery_report | read_report;
    default:
        return 0;
    }
}

}  // namespace

void ReportTally::note(const Report& report) {
    const std::string reporter = sip::uri_key(report.reporter);
    if (report.conversation_id != sent_.conversation_id || report.message_id != sent_.message_id ||
        (reported_.size() == max_reporters && !reported_.contains(reporter))) {
        return;
    }
    const std::uint8_t asked = reports_asked(sent_);
    std::uint8_t& reported = reported_[reporter];
    if (reported != asked) {
        reported |= reports_in(report.disposition) & asked;
        complete_ += reported == asked ? 1 : 0;
    }
}

}  // namespace mcdatad::client
