#include "mcdatad/control/invitation_queue.hpp"

namespace mcdatad::control {

bool InvitationQueue::has_room(const Demand& demand) const {
    const auto own = std::ranges::count_if(
        entries_, [&](const Entry& each) { return each.demand.caller == demand.caller; });
    return entries_.size() < context_.settings.sessions.queue && static_cast<std::size_t>(own) < max_per_user;
}

void InvitationQueue::add(Entry entry) {
    entry.since = context_.now.steady;
    entries_.insert(entry.demand.is_urgent ? entries_.begin() : entries_.end(), std::move(entry));
    context_.counters.add(Counter::sessions_queued);
    context_.counters.set(Counter::queued_invitations, entries_.size());
}

void InvitationQueue::remove(LegId leg) {
    entries_.remove_if([leg](const Entry& each) { return each.leg == leg; });
    context_.counters.set(Counter::queued_invitations, entries_.size());
}

bool InvitationQueue::poll(const HasRoom& fits, const Resume& resume) {
    constexpr Millis interval = 100;
    if (entries_.empty() || context_.now.steady < next_look_) {
        return false;
    }
    next_look_ = context_.now.steady + interval;
    std::list<Entry> waiting = std::exchange(entries_, {});
    const std::size_t before = waiting.size();
    for (Entry& entry : waiting) {
        if (context_.now.steady >= entry.since + context_.settings.sessions.queue_age) {
            resume(entry, nullptr);
        } else if (!fits(entry.demand)) {
            entries_.push_back(std::move(entry));
        } else {
            // It has been read once without a fault, and its identity believed.
            scratch_.clear();
            std::ignore = sip::parse_message(entry.text, message_, scratch_);
            std::ignore = reader_.read(message_, entry.role, true, content_);
            std::ignore = reader_.read_invite(content_);
            resume(entry, &content_);
        }
    }
    context_.counters.set(Counter::queued_invitations, entries_.size());
    return entries_.size() < before;
}

void InvitationQueue::clear(const Resume& resume) {
    for (const Entry& entry : std::exchange(entries_, {})) {
        resume(entry, nullptr);
    }
    context_.counters.set(Counter::queued_invitations, 0);
}

}  // namespace mcdatad::control
