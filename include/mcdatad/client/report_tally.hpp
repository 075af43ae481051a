#pragma once

#include <map>
#include <string>

#include "mcdatad/client/fd.hpp"
#include "mcdatad/client/sds.hpp"

namespace mcdatad::client {

// Counts the recipients of one message who have reported all that it asked for. For a file, a
// rejection or a deferral is all that will come.
class ReportTally {
public:
    static constexpr std::size_t max_reporters = 1U << 20U;  // any more are not counted

    explicit ReportTally(const codec::SdsSignalling& sent)
        : conversation_id_(sent.conversation_id), message_id_(sent.message_id), asked_(reports_asked(sent)) {}
    explicit ReportTally(const FileOffer& sent)
        : conversation_id_(sent.conversation_id),
          message_id_(sent.message_id),
          asked_(sent.wants_completion_report ? read_report : delivery_report) {}

    void note(const Report& report);
    std::uint64_t complete() const { return complete_; }

private:
    codec::Uuid conversation_id_;
    codec::Uuid message_id_;
    std::uint8_t asked_;  // accepting a file stands for its delivery, and completing it for reading
    std::map<std::string, std::uint8_t> reported_;
    std::uint64_t complete_ = 0;
};

}  // namespace mcdatad::client
