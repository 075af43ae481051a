#include "sip_core.hpp"

#include "tokens.hpp"

namespace mcdatad::load {
namespace {

constexpr std::string_view status_line_start = "SIP/2.0 ";
constexpr std::string_view queued_warning = " \"215 ";  // TS 24.282 4.9.2

std::optional<Reporter> reporter_for(Channel& channel, const Roster& roster, RunMark mark,
                                     std::string_view psi) {
    return psi.empty() ? std::nullopt : std::make_optional<Reporter>(channel, roster, mark, psi);
}

std::optional<RequestWriter> file_requests_for(const Channel& channel, const Roster& roster, RunMark mark) {
    if (!roster.has_files()) {
        return std::nullopt;
    }
    return RequestWriter::for_files(roster, mark, channel.own(), channel.transport());
}

}  // namespace

std::uint64_t Totals::missing() const {
    return tally.lost + tally.unanswered +
           (reports ? reports->arrivals.lost + reports->answers.unanswered() : 0) +
           (publishes ? publishes->unanswered() : 0) +
           (alerts ? alerts->answers.unanswered() + alerts->lost : 0);
}

bool Totals::sound() const {
    const std::uint64_t wrong =
        tally.misdirected + tally.late + tally.rejected + findings.faults +
        (reports ? reports->arrivals.misdirected + reports->arrivals.late + reports->answers.refused : 0) +
        (publishes ? publishes->refused : 0) + (alerts ? alerts->answers.refused + alerts->misdirected : 0);
    return missing() + wrong == 0 && findings.verified > 0;
}

SipCore::SipCore(Channel& channel, const Roster& roster, const LoadSettings& settings)
    : channel_(channel),
      roster_(roster),
      mark_(random_mark()),
      requests_(roster, mark_, channel.own(), settings.text_bytes, channel.transport(),
                !settings.reports_to.empty()),
      file_requests_(file_requests_for(channel, roster, mark_)),
      reporter_(reporter_for(channel, roster, mark_, settings.reports_to)),
      verifier_(roster, requests_, mark_, settings.server, reporter_ ? &reporter_->writer() : nullptr,
                file_requests_ ? &*file_requests_ : nullptr),
      ledger_(roster),
      sample_every_(settings.sample_every) {
    if (!settings.tokens.empty()) {
        publisher_.emplace(channel, roster, mark_, read_tokens(roster, settings.tokens));
    }
    layouts_.reserve(most_layouts);
    findings_.request_bytes = requests_.size();
    if (file_requests_) {
        findings_.queued = 0;
    }
}

void SipCore::choose(Service service) {
    if (service == Service::sds) {
        chosen_ = &requests_;
    } else if (file_requests_ && !reporter_) {
        chosen_ = &*file_requests_;
    } else {
        throw std::runtime_error("FD requests need a roster with files, and no --reports");
    }
}

Publisher& SipCore::publisher() {
    if (!publisher_) {
        throw std::runtime_error("log-ons and affiliation changes need --tokens");
    }
    return *publisher_;
}

Alerter& SipCore::alerter() {
    return alerter_ ? *alerter_ : alerter_.emplace(channel_, roster_, mark_);
}

Totals SipCore::totals() const {
    return {ledger_.tally(), findings_, reporter_ ? std::optional(reporter_->tally()) : std::nullopt,
            publisher_ ? std::optional(publisher_->answers()) : std::nullopt,
            alerter_ ? std::optional(alerter_->tally()) : std::nullopt};
}

void SipCore::await_server(double seconds) {
    requests_.ping(channel_, seconds, [this] {
        receive();
        channel_.flush();
        return server_up_;
    });
}

bool SipCore::send_request(Cycles now, Cycles due) {
    const bool held_back = channel_.congested() || !ledger_.has_room(now) ||
                           (reporter_ && (reporter_->owes_any() || !reporter_->ledger().has_room(now)));
    char* room = held_back ? nullptr : channel_.claim(chosen_->size());
    if (room == nullptr) {
        return false;
    }
    const Draw draw = roster_.draw(ledger_.next_serial());
    chosen_->write(room, ledger_.next_serial(), draw);
    channel_.commit();
    ledger_.on_request(draw, now, due);
    if (reporter_) {
        reporter_->ledger().on_request(draw, now, 0);
    }
    return true;
}

bool SipCore::receive() {
    const bool received = channel_.receive(*this);
    if (reporter_) {
        reporter_->send_owed();
    }
    return received;
}

void SipCore::on_message(std::string_view message) {
    if (message.starts_with(status_line_start)) {
        on_response(message);
    } else {
        on_request(message);
    }
}

void SipCore::on_fault(Fault fault) {
    findings_.faults += fault ? 1 : 0;
    findings_.first_fault.note(fault);
}

bool SipCore::sample_due(std::uint32_t& countdown) const {
    if (--countdown > 0) {
        return false;
    }
    countdown = sample_every_;
    return true;
}

void SipCore::on_request(std::string_view text) {
    for (const auto& [layout, of_report] : layouts_) {
        if (const auto copy = layout.read(text)) {
            const auto reporter = of_report && reporter_
                                      ? reporter_->writer().reporter_after(layout.message_id_in(text))
                                      : std::nullopt;
            if (sample_due(copies_to_sample_) || of_report != reporter.has_value()) {
                return inspect(text, copy);
            }
            book(*copy, reporter);
            return answer(layout.reply(), text);
        }
    }
    if (alerter_ && Alerter::concerns(text)) {
        return on_alert(text);
    }
    inspect(text, std::nullopt);
}

void SipCore::on_alert(std::string_view text) {
    const Fault fault = alerter_->on_request(text);
    on_fault(fault ? fault : channel_.verify(text));
    if (const auto reply = fault ? std::nullopt : Reply::plan(text, true)) {
        answer(*reply, text);
    }
}

// A faulty copy is still booked and answered where it can be, so that one fault does not show as several.
void SipCore::inspect(std::string_view text, std::optional<CopyName> by_layout) {
    const Inspection inspection = verifier_.inspect_request(text);
    Fault fault = channel_.verify(text);
    fault.note(inspection.fault);
    if (by_layout && by_layout != inspection.copy) {
        fault.note("A copy reads differently at the learnt offsets");
    }
    on_fault(fault);
    if (inspection.reply) {
        answer(*inspection.reply, text);
    }
    if (!inspection.copy) {
        findings_.options_answered += fault ? 0 : 1;
        return;
    }
    book(*inspection.copy, inspection.reporter);
    findings_.verified += fault ? 0 : 1;
    if (!inspection.reporter) {
        findings_.copy_bytes = std::max(findings_.copy_bytes, text.size());
    }
    if (!fault && !by_layout && inspection.message_id != nullptr) {
        learn(text, inspection);
    }
}

void SipCore::book(const CopyName& copy, std::optional<std::uint32_t> reporter) {
    if (reporter_ && reporter) {
        reporter_->on_arrival(copy, *reporter);
    } else if (copy.recipient >= roster_.users && copy.recipient < roster_.everyone()) {
        ledger_.on_visitor_copy(copy, publisher_ && publisher_->may_receive(copy.recipient, copy.serial));
    } else if (ledger_.on_copy(copy) && reporter_) {
        reporter_->owe(copy);
    }
}

void SipCore::learn(std::string_view text, const Inspection& inspection) {
    const Layout layout{{text, *inspection.reply, roster_.public_identity, inspection.message_id, mark_},
                        inspection.reporter.has_value()};
    const std::size_t place = findings_.layouts_learnt++ % most_layouts;
    if (place == layouts_.size()) {
        layouts_.push_back(layout);
    } else {
        layouts_[place] = layout;
    }
}

void SipCore::answer(const Reply& reply, std::string_view request) {
    char* room = channel_.claim(reply.size());
    if (room == nullptr) {
        return on_fault("The generator had no room for a 200");
    }
    reply.write(room, request.data(), scramble(mark_.value() + ++answers_));
    channel_.commit();
}

void SipCore::on_response(std::string_view text) {
    const auto status = parse_decimal(text.substr(status_line_start.size(), 3));
    const auto transaction = transaction_answered(text);
    if (!status || !transaction || sample_due(responses_to_sample_)) {
        Fault fault = channel_.verify(text);
        fault.note(verifier_.check_response(text));
        if (!fault && !transaction) {
            fault.note(verifier_.answers_options() ? Fault{} : "A response matches no request");
            server_up_ = server_up_ || (!fault && status == 200U);
        }
        on_fault(fault);
    }
    if (findings_.queued && status == 202U && text.find(queued_warning) != std::string_view::npos) {
        ++*findings_.queued;
    }
    if (status >= 200U && transaction) {
        book_answer(*transaction, *status);
    }
}

void SipCore::book_answer(std::uint64_t transaction, unsigned status) {
    const RequestKind kind = kind_of(transaction);
    if (kind == RequestKind::report && reporter_) {
        reporter_->on_answer(status);
    } else if (kind == RequestKind::publish && publisher_) {
        publisher_->on_answer(transaction, status, ledger_.next_serial());
    } else if (kind == RequestKind::alert && alerter_) {
        alerter_->on_answer(status);
    } else {
        ledger_.on_answer(transaction, status);
        if (reporter_) {
            reporter_->ledger().on_answer(transaction, status);
        }
    }
}

std::optional<std::uint64_t> SipCore::transaction_answered(std::string_view response) {
    const std::string_view prefix = requests_.branch_prefix();
    if (branch_at_ > response.size() || !response.substr(branch_at_).starts_with(prefix)) {
        branch_at_ = response.find(prefix);
    }
    if (branch_at_ == std::string_view::npos || branch_at_ + prefix.size() + hex_size > response.size()) {
        return std::nullopt;
    }
    return read_hex(response.data() + branch_at_ + prefix.size());
}

}  // namespace mcdatad::load
