#include "mcdatad/service/responder.hpp"

#include <algorithm>

#include "mcdatad/sip/response.hpp"

namespace mcdatad::service {
namespace {

// An outcome's detail is one of these in its top two bits, and a value below them.
enum class Detail : std::uint8_t { warning, retry_after, relayed };
constexpr unsigned value_bits = 20;
constexpr std::uint32_t value_mask = (1U << value_bits) - 1;

sip::Outcome make_outcome(std::uint16_t status, Detail kind, std::uint32_t value) {
    return {status, static_cast<std::uint32_t>(kind) << value_bits | (value & value_mask)};
}

}  // namespace

sip::Outcome Responder::outcome_of(Answer answer) {
    return make_outcome(answer.status, Detail::warning, static_cast<std::uint32_t>(answer.warning));
}

sip::Outcome Responder::overloaded(std::uint32_t retry_after_seconds) {
    return make_outcome(500, Detail::retry_after, retry_after_seconds);
}

sip::Outcome Responder::relayed(std::uint16_t status, const sip::Message* response,
                                std::string_view more_lines) {
    // RFC 4320 4.2 forbids a 408 of our own.
    status = status == 0 ? 504 : status;
    // RFC 3261 16.7: passing a 503 on would say that we are the one out of service.
    status = status == 503 ? 500 : status;
    Relayed fresh;
    Writer lines(fresh.text);
    lines << more_lines;
    const auto keep_whole_lines = [&](sip::Field field, std::string_view name) {
        response->headers.each(field, [&](std::string_view value) {
            if (lines.size() + name.size() + value.size() + 2 <= fresh.text.size()) {
                lines << name << value << "\r\n";
            }
        });
    };
    if (response != nullptr) {
        keep_whole_lines(sip::Field::warning, "Warning: ");
        keep_whole_lines(sip::Field::retry_after, "Retry-After: ");
    }
    if (lines.size() == 0) {
        return outcome_of({status});
    }
    auto known = std::ranges::find(relayed_, lines.view(),
                                   [](const Relayed& r) { return std::string_view(r.text.data(), r.size); });
    if (known == relayed_.end()) {
        fresh.serial = next_relayed_++ & value_mask;
        fresh.size = lines.size();
        known = relayed_.begin() + static_cast<std::ptrdiff_t>(fresh.serial % relayed_.size());
        *known = fresh;
    }
    return make_outcome(status, Detail::relayed, known->serial);
}

void Responder::send(const ReturnPath& path, sip::Outcome outcome) {
    const auto status = static_cast<std::uint16_t>(outcome.status);
    const std::uint32_t value = outcome.detail & value_mask;
    out_.clear();
    sip::write_status_line(out_, status, sip::reason_phrase(status));
    out_ << path.echoed;
    switch (static_cast<Detail>(outcome.detail >> value_bits)) {
    case Detail::warning:
        if (value != 0) {
            codec::write_warning(out_, node_.host(), static_cast<Warning>(value));
        }
        break;
    case Detail::retry_after:
        (out_ << "Retry-After: ").decimal(value) << "\r\n";
        break;
    case Detail::relayed:
        if (const Relayed& kept = relayed_[value % relayed_.size()]; kept.serial == value) {
            out_ << std::string_view(kept.text.data(), kept.size);
        }
        break;
    }
    finish(path);
}

void Responder::send(const ReturnPath& path, std::uint16_t status, std::string_view reason,
                     std::string_view lines) {
    out_.clear();
    sip::write_status_line(out_, status, reason);
    out_ << path.echoed << lines;
    finish(path);
}

void Responder::finish(const ReturnPath& path) {
    out_ << sip::empty_body;
    if (out_.overflowed()) {
        counters_.add(Counter::drop_answer_too_large);
    } else if (!wire_.send(path.to, out_.view(), sip::Wire::Use::answer)) {
        counters_.add(Counter::drop_answer_no_room);
    }
}

}  // namespace mcdatad::service
