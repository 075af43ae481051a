// The engine's dealings with the control core about files.
#include <utility>

#include "mcdatad/service/engine.hpp"
#include "mcdatad/service/fd.hpp"

namespace mcdatad::service {

std::string_view Engine::ticket_for_errand(sip::Outcome if_stored, sip::Outcome if_not_stored) {
    Ticket later = ticket();
    later.head.if_stored = if_stored;
    later.head.if_not_stored = if_not_stored;
    return later.write(scratch_);
}

// The copies leave at once. The 202 waits for the record, so that TDC2 and the right to download outlast a
// crash.
bool Engine::prepare_file_errand(Plan& plan) {
    FileErrand& errand = plan.errand.value();
    if (errand.facts.kind == FileErrand::Kind::distributed) {
        const std::size_t start = scratch_.size();
        if (plan.group != nullptr && plan.group->affiliated_users <= FileErrand::max_members) {
            for (const directory::Audience& audience : plan.group->audiences) {
                std::uint32_t before = sip::no_owner;
                for (const sip::Target& target : audience.targets) {
                    if (std::exchange(before, target.owner) != target.owner) {
                        pack(scratch_, target.owner);
                    }
                }
            }
        }
        errand.members = scratch_.view(start);
        const sip::Outcome outcome = Responder::outcome_of(accepted);
        errand.ticket = replaying_ ? "" : ticket_for_errand(outcome, outcome);
    } else if (errand.facts.kind == FileErrand::Kind::termination) {
        errand.ticket = ticket_for_errand(Responder::outcome_of(accepted), Responder::outcome_of(accepted));
    }
    return dispatcher_.errands().prepare(errand);
}

// 10.2.4.4.2 steps 1 and 2. What waits is the request as a controlling function gets it, so that it stays its
// sender's whatever becomes of the binding.
sip::Outcome Engine::ask_to_queue(const Plan& plan) {
    content_.info = content_.info_as_asked;
    const auto request = dispatcher_.compose(content_, Role::originating, Role::originating);
    if (!request) {
        return refused({513});
    }
    if (!admits(plan.sender)) {
        return overloaded(Counter::requests_rate_limited);
    }
    const FileErrand errand{.facts = {FileErrand::Kind::queue, content_.ids},
                            .user = content_.info.calling_user_id,
                            .ticket = ticket_for_errand(Responder::outcome_of({202, Warning::queued}),
                                                        Responder::overloaded(retry_after(key_))),
                            .original = *request};
    return dispatcher_.errands().send(errand) ? sip::Outcome{} : overloaded(Counter::requests_overloaded);
}

void Engine::replay(std::string_view mail) {
    FileErrand::Facts result{
        .kind = FileErrand::Kind::replayed, .serial = unpack<std::uint64_t>(mail), .answer = {500}};
    scratch_.clear();
    Plan plan;
    if (sip::parse_message(mail, message_, scratch_) ||
        content_reader_.read(message_, Role::controlling, true, content_) ||
        content_reader_.read_fd(content_)) {
        result.answer = {400};
    } else if (!draining_ && !dispatcher_.fan_out().congested()) {
        result.answer = control_fd(node_, content_, plan);
        if (result.answer == accepted) {
            replaying_ = true;
            result.answer = {static_cast<std::uint16_t>(carry_out(plan, Role::controlling).status)};
            replaying_ = false;
        }
    }
    replay_result_ = result;
}

// No transaction is begun, so a repeat of the report meanwhile is a second question with the same answer.
bool Engine::consult(std::string_view text, const Peer& source) {
    return dispatcher_.errands().send(FileErrand{.facts = {FileErrand::Kind::consult, content_.ids},
                                                 .user = content_.info.calling_user_id,
                                                 .other = content_.resource_lists.first_uri,
                                                 .request = text},
                                      source);
}

void Engine::on_consulted(std::string_view mail, const Peer& source) {
    const auto record = unpack<Correlation>(mail);
    const auto is_same = [&](const Correlation& known) {
        return known.sender == record.sender && known.addressee == record.addressee;
    };
    if (record.is_controlled() && keeper_.records().find_controlled(record.ids, now_, is_same) == nullptr) {
        keeper_.keep(record, {}, now_);
    }
    scratch_.clear();
    has_consulted_ = true;
    on_request(sip::parse_message(mail, message_, scratch_), mail, source);
    has_consulted_ = false;
}

}  // namespace mcdatad::service
