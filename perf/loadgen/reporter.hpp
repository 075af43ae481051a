#pragma once

#include <deque>

#include "ledger.hpp"
#include "report_writer.hpp"
#include "transaction.hpp"

namespace mcdatad::load {

struct ReportTally {
    Answers answers;
    Tally arrivals;  // at the senders, where each recipient's report is booked as a copy would be
};

// Sends a report for each copy, and follows it to the sender of the SDS.
class Reporter {
public:
    Reporter(Channel& channel, const Roster& roster, RunMark mark, std::string_view controlling_psi)
        : channel_(channel),
          roster_(roster),
          writer_(roster, mark, channel, controlling_psi),
          ledger_(roster) {}

    const ReportWriter& writer() const { return writer_; }
    // It must be told of each SDS and its answer.
    Ledger& ledger() { return ledger_; }
    ReportTally tally() const;

    // No new SDS is sent while this is true, so no more can be owed than the copies that were under way.
    bool owes_any() const { return !owed_.empty(); }
    void owe(const CopyName& copy) { owed_.push_back(copy); }
    void send_owed();

    void on_answer(unsigned status);
    void on_arrival(const CopyName& report, std::uint32_t reporter);

private:
    Channel& channel_;
    const Roster& roster_;
    ReportWriter writer_;
    Ledger ledger_;
    std::deque<CopyName> owed_;
    Answers answers_;
    std::uint64_t at_wrong_user_ = 0;
};

}  // namespace mcdatad::load
