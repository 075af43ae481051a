#pragma once

#include <vector>

#include "alerter.hpp"
#include "channel.hpp"
#include "ledger.hpp"
#include "publisher.hpp"
#include "reporter.hpp"
#include "verifier.hpp"

namespace mcdatad::load {

// What was seen beside the ledger's counts.
struct Findings {
    std::uint64_t verified = 0;  // copies that passed every check
    std::uint64_t faults = 0;    // messages and frames that failed one
    Fault first_fault;
    std::uint64_t layouts_learnt = 0;
    std::uint64_t options_answered = 0;
    std::size_t request_bytes = 0;
    std::size_t copy_bytes = 0;           // the largest
    std::optional<std::uint64_t> queued;  // 202s with warning 215, if the roster has files
};

// Over a whole run.
struct Totals {
    Tally tally;
    Findings findings;
    std::optional<ReportTally> reports;
    std::optional<Answers> publishes;
    std::optional<AlertTally> alerts;

    // Answers, copies and reports that have yet to come.
    std::uint64_t missing() const;
    // Nothing was lost, misdirected or faulty. An SDS refused for load and retransmitted copies are no fault.
    bool sound() const;
};

// Plays the SIP core and every client behind it: sends requests, and answers and books what comes back.
class SipCore final : private Receiver {
public:
    // Verifies one copy and one response in every `sample_every`, and each copy that has a new layout.
    SipCore(Channel& channel, const Roster& roster, const LoadSettings& settings);

    // Returns once the server has answered OPTIONS, or throws std::runtime_error.
    void await_server(double seconds);

    // For the requests from now on. Throws std::runtime_error for FD if the roster has no files.
    void choose(Service service);
    // False if the channel or the ledger has no room. `due` is as for Ledger::on_request.
    bool send_request(Cycles now, Cycles due);
    // False if nothing came.
    bool receive();

    // The copies that a closed loop is waiting for. With reports, a copy is awaited until its report is back.
    std::uint64_t outstanding() { return awaited().outstanding(); }
    void stop_waiting(Cycles sent_before) { awaited().stop_waiting(sent_before); }

    Ledger& ledger() { return ledger_; }
    // Throws std::runtime_error if no tokens were given.
    Publisher& publisher();
    // Throws std::runtime_error if the roster is one-to-one.
    Alerter& alerter();
    Totals totals() const;

private:
    // A proxy's branches vary in length, so that its copies come in several layouts.
    static constexpr std::size_t most_layouts = 16;

    struct Layout {
        CopyLayout offsets;
        bool of_report;
    };

    Ledger& awaited() { return reporter_ ? reporter_->ledger() : ledger_; }
    void on_message(std::string_view message) override;
    void on_fault(Fault fault) override;
    void on_request(std::string_view text);
    void on_alert(std::string_view text);
    void inspect(std::string_view text, std::optional<CopyName> by_layout);
    void book(const CopyName& copy, std::optional<std::uint32_t> reporter);
    void learn(std::string_view text, const Inspection& inspection);
    void on_response(std::string_view text);
    void book_answer(std::uint64_t transaction, unsigned status);
    std::optional<std::uint64_t> transaction_answered(std::string_view response);
    void answer(const Reply& reply, std::string_view request);
    bool sample_due(std::uint32_t& countdown) const;

    Channel& channel_;
    const Roster& roster_;
    RunMark mark_;
    RequestWriter requests_;
    std::optional<RequestWriter> file_requests_;
    const RequestWriter* chosen_ = &requests_;
    std::optional<Reporter> reporter_;
    std::optional<Publisher> publisher_;
    std::optional<Alerter> alerter_;
    Verifier verifier_;
    Ledger ledger_;
    Findings findings_;
    std::vector<Layout> layouts_;
    std::size_t branch_at_ = 0;  // in the last response
    std::uint32_t sample_every_;
    std::uint32_t copies_to_sample_ = 1;
    std::uint32_t responses_to_sample_ = 1;
    std::uint64_t answers_ = 0;
    bool server_up_ = false;
};

}  // namespace mcdatad::load
