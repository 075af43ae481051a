#pragma once

#include <string>
#include <vector>

#include "channel.hpp"
#include "mcdatad/sip/multipart.hpp"
#include "roster.hpp"
#include "transaction.hpp"

namespace mcdatad::load {

struct AlertTally {
    Answers answers;
    std::uint64_t complete = 0;  // alerts that every other member has had
    std::uint64_t delivered = 0;
    std::uint64_t lost = 0;  // copies that have yet to come, whatever the alert's answer
    std::uint64_t misdirected = 0;
    std::uint64_t receipts = 0;  // repeats too
};

// Sends emergency alerts (TS 24.282 16.2) to groups, and books their copies. An alert's number travels in its
// location report.
class Alerter {
public:
    Alerter(Channel& channel, const Roster& roster, RunMark mark);

    // False if the channel has no room at all; it does not give way to congestion. Nothing is sent twice.
    bool send();
    void on_answer(unsigned status) { tally_.answers.book(status, 200); }
    // For any request that is about an alert, which the caller answers.
    static bool concerns(std::string_view request) {
        return request.find("<alert-ind") != std::string_view::npos;
    }
    Fault on_request(std::string_view text);

    const AlertTally& tally() const { return tally_; }

private:
    struct Alert {
        Draw draw;
        std::vector<bool> reached;  // by seat
        std::uint32_t missing;
    };

    std::string location_of(std::uint64_t number) const;
    bool book(std::string_view info, std::string_view location);

    Channel& channel_;
    const Roster& roster_;
    RunMark mark_;
    std::vector<Alert> alerts_;
    AlertTally tally_;
    Scratch scratch_{2 * limits::message_bytes};
    sip::Message message_;
    sip::Parts parts_;
};

}  // namespace mcdatad::load
