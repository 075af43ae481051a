#pragma once

#include "channel.hpp"
#include "copy_layout.hpp"
#include "message_form.hpp"

namespace mcdatad::load {

// Writes the DELIVERED report that a copy's recipient sends (TS 24.282 12.2.1.1). All have one size.
class ReportWriter {
public:
    ReportWriter(const Roster& roster, RunMark mark, const Channel& channel,
                 std::string_view controlling_psi);

    std::size_t size() const { return form_.size(); }
    // No two reports of a run have the same `number`.
    void write(char* out, std::uint64_t number, const CopyName& copy) const;
    // Of a report that `write` made.
    std::string_view signalling(const char* report) const { return form_.part(report, signalling_); }

    // Who made the report whose Message ID is at `message_id`, in a signalling part of the usual size.
    std::optional<std::uint32_t> reporter_after(const char* message_id) const;

private:
    const Roster& roster_;
    MessageForm form_;
    MessageForm::Span signalling_;
};

}  // namespace mcdatad::load
