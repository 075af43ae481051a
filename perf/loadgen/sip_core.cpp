#include "sip_core.hpp"

#include <random>

namespace mcdatad::load {
namespace {

constexpr std::string_view status_line_start = "SIP/2.0 ";
constexpr double options_interval = 0.1;

RunMark random_mark() {
    std::random_device device;
    return RunMark(std::uniform_int_distribution<std::uint64_t>()(device));
}

}  // namespace

SipCore::SipCore(Channel& channel, const Roster& roster, std::size_t text_bytes, std::uint32_t sample_every,
                 ServerKind server)
    : channel_(channel),
      roster_(roster),
      mark_(random_mark()),
      requests_(roster, mark_, channel.own(), text_bytes, channel.transport()),
      verifier_(roster, requests_, mark_, server),
      ledger_(roster),
      sample_every_(sample_every) {
    layouts_.reserve(most_layouts);
    findings_.request_bytes = requests_.size();
}

void SipCore::await_server(double seconds) {
    channel_.connect(seconds);
    Cycles next_ping = 0;
    poll_until(seconds, "the server did not answer OPTIONS with 200", [&] {
        if (const Cycles now = cycles_now(); now >= next_ping) {
            next_ping = now + to_cycles(options_interval);
            const std::string ping = requests_.options(now);
            if (char* room = channel_.claim(ping.size())) {
                ping.copy(room, ping.size());
                channel_.commit();
            }
        }
        receive();
        channel_.flush();
        return server_up_;
    });
}

bool SipCore::send_request(Cycles now, Cycles due) {
    char* room = channel_.congested() || !ledger_.has_room(now) ? nullptr : channel_.claim(requests_.size());
    if (room == nullptr) {
        return false;
    }
    const Draw draw = roster_.draw(ledger_.next_serial());
    requests_.write(room, ledger_.next_serial(), draw);
    channel_.commit();
    ledger_.on_request(draw, now, due);
    return true;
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
    for (const CopyLayout& layout : layouts_) {
        if (const auto copy = layout.read(text)) {
            if (sample_due(copies_to_sample_)) {
                return inspect(text, copy);
            }
            ledger_.on_copy(*copy);
            return answer(layout.reply(), text);
        }
    }
    inspect(text, std::nullopt);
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
    ledger_.on_copy(*inspection.copy);
    findings_.verified += fault ? 0 : 1;
    findings_.copy_bytes = std::max(findings_.copy_bytes, text.size());
    if (!fault && !by_layout && inspection.message_id != nullptr) {
        learn(text, inspection);
    }
}

void SipCore::learn(std::string_view text, const Inspection& inspection) {
    const CopyLayout layout(text, *inspection.reply, roster_.public_identity, inspection.message_id, mark_);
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
    const auto serial = serial_answered(text);
    if (!status || !serial || sample_due(responses_to_sample_)) {
        Fault fault = channel_.verify(text);
        fault.note(verifier_.check_response(text));
        if (!fault && !serial) {
            fault.note(verifier_.answers_options() ? Fault{} : "A response matches no request");
            server_up_ = server_up_ || (!fault && status == 200U);
        }
        on_fault(fault);
    }
    if (status && serial) {
        ledger_.on_answer(*serial, *status);
    }
}

std::optional<std::uint64_t> SipCore::serial_answered(std::string_view response) {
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
