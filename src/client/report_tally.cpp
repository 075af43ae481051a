#include "mcdatad/client/report_tally.hpp"

#include "mcdatad/sip/uri.hpp"

namespace mcdatad::client {
namespace {

std::uint8_t reports_in(const Report& report) {
    if (report.file_disposition) {
        return report.file_disposition == codec::FdDisposition::accepted ? delivery_report
                                                                         : delivery_report | read_report;
    }
    switch (report.disposition) {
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
    if (report.conversation_id != conversation_id_ || report.message_id != message_id_ ||
        (reported_.size() == max_reporters && !reported_.contains(reporter))) {
        return;
    }
    std::uint8_t& reported = reported_[reporter];
    if (reported != asked_) {
        reported |= reports_in(report) & asked_;
        complete_ += reported == asked_ ? 1 : 0;
    }
}

}  // namespace mcdatad::client
