#include "reporter.hpp"

namespace mcdatad::load {

ReportTally Reporter::tally() const {
    ReportTally tally{answers_, ledger_.tally()};
    tally.arrivals.misdirected += at_wrong_user_;
    return tally;
}

void Reporter::send_owed() {
    for (; !owed_.empty() && !channel_.congested(); owed_.pop_front()) {
        char* room = channel_.claim(writer_.size());
        if (room == nullptr) {
            return;
        }
        writer_.write(room, answers_.sent++, owed_.front());
        channel_.commit();
    }
}

void Reporter::on_answer(unsigned status) {
    answers_.book(status, 202);
}

void Reporter::on_arrival(const CopyName& report, std::uint32_t reporter) {
    if (report.recipient == roster_.draw(report.serial).sender) {
        ledger_.on_copy({report.serial, reporter});
    } else {
        ++at_wrong_user_;
    }
}

}  // namespace mcdatad::load
