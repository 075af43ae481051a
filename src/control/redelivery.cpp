#include "mcdatad/control/redelivery.hpp"

#include <fmt/core.h>

#include "mcdatad/codec/xml_reader.hpp"
#include "mcdatad/codec/xml_text.hpp"
#include "mcdatad/sip/response.hpp"

namespace mcdatad::control {
namespace {

using directory::Identity;
using service::Errand;
using Verdict = Errand::Verdict;

constexpr unsigned recipients_per_poll = 64;
// The address of a copy whose user has no binding yet.
constexpr std::string_view nowhere = "-";
// After this many failures in a row another copy gets a turn, in case the oldest is the one at fault.
constexpr std::uint32_t turns_of_the_oldest = 3;

Identity recipient_of(const Errand& errand) {
    if (errand.label.empty()) {
        return directory::identity_from(errand.recipient);
    }
    const std::string document = fmt::format("<id>{}</id>", errand.label);
    Scratch scratch(document.size());
    codec::XmlReader reader(document, scratch);
    reader.next();
    return directory::identity_from(reader.next() == codec::XmlReader::Event::text ? reader.text() : "");
}

OriginalRecord original_in(const Errand& errand, bool is_urgent) {
    // The other kinds have the message as our terminating function would send it.
    const bool labelled = !errand.label.empty() || errand.facts.kind != Errand::Kind::hold;
    OriginalRecord original{errand.facts.ids, errand.facts.is_report, labelled,
                            std::string(sip::Template::packing + errand.original.text.size(), '\0')};
    Writer out(original.packed);
    errand.original.pack_into(out);
    original.is_notice = errand.facts.kind == Errand::Kind::notice;
    original.is_urgent = is_urgent;
    return original;
}

// `label` is empty for a message that has no gap.
sip::Outgoing request_for(const sip::Template& message, std::string_view label, std::string_view uri,
                          bool is_urgent) {
    const std::string_view text = message.text;
    constexpr std::size_t empty_line = 2;
    return {"MESSAGE",
            std::string(uri),
            fmt::format("To: <{}>\r\nCall-ID: {}\r\n{}", uri, unique_token(),
                        text.substr(0, message.body_at - empty_line)),
            fmt::format("{}{}{}", text.substr(message.body_at, message.label_at - message.body_at),
                        codec::xml_text(label), text.substr(message.label_at)),
            false,
            is_urgent};
}

bool is_urgent_copy(const HeldCopy* copy) {
    return copy->original->is_urgent;
}

LossLog::Subject subject_of(const HeldCopy& copy) {
    return {copy.original->ids, copy.original->is_report, copy.original->is_notice, copy.original->is_urgent};
}

std::string sender_of(const Original& original) {
    const service::Content* content = reread(original.message(), false);
    return content != nullptr ? sip::uri_key(content->info.calling_user_id) : "";
}

// Senders choose their IDs, so a report on one's message must not touch another's.
bool is_reported_on(const HeldCopy& copy, const Errand& report) {
    return !copy.original->is_report && copy.original->ids == report.facts.ids &&
           (report.sender.empty() || sender_of(*copy.original) == sip::uri_key(report.sender));
}

}  // namespace

void Redelivery::on_errand(const Errand& errand, Conclude conclude) {
    const Identity user = recipient_of(errand);
    const LossLog::Subject subject{errand.facts.ids, errand.facts.is_report};
    const std::string cause = LossLog::cause_of(errand.facts.status, errand.warning);
    switch (errand.facts.kind) {
    case Errand::Kind::lost:
        return log_.lost(subject, user.text, cause);
    case Errand::Kind::held_beyond:
        return log_.missed(subject, user.text, cause + "; the next function holds it");
    case Errand::Kind::hold:
    case Errand::Kind::notice:
        return hold(errand, user, cause, std::move(conclude));
    case Errand::Kind::undelivered:
        hold_undelivered(errand, user, std::move(conclude));
        return context_.node.held().remove(subject.ids, user.key);
    case Errand::Kind::release:
        return release(errand, user.key);
    }
}

// With a ticket, the function that sent the copy still has it, and hears whether we do.
void Redelivery::hold(const Errand& errand, const Identity& user, const std::string& cause,
                      Conclude conclude) {
    const LossLog::Subject subject{errand.facts.ids, errand.facts.is_report};
    const std::string newer = errand.facts.to_function ? "" : identity_bound_within(user, errand.facts.age);
    Fault refusal;
    HeldCopy* copy = shelve(
        errand, user, errand.facts.to_function || !newer.empty() ? newer : sip::uri_key(errand.uri), refusal);
    log_.missed(subject, user.text, copy != nullptr ? cause + "; it is held" : cause);
    if (copy == nullptr) {
        return conclude ? conclude(Verdict::not_stored) : log_.given_up(subject, user.text, refusal.reason());
    }
    if (copy->delivered) {
        shelf_.change(*copy, [](HeldRecord& record) { record.delivered = false; });
    }
    recipients_.at(user.key).lanes.try_emplace(
        copy->address, Lane{newer.empty() ? context_.now.steady + context_.settings.hold.retry : 0});
    conclude_when_stored(*copy, std::move(conclude));
}

void Redelivery::post(const sip::Template& notice, const service::MessageIds& ids,
                      const std::string& user_key, std::string_view group_key, bool is_urgent) {
    const directory::User* known = context_.directory.user(user_key);
    const Identity user{known != nullptr ? std::string(known->id) : user_key, user_key};
    std::vector<std::string> addresses;
    if (terminator_of(context_.directory.remotes(), user_key) != nullptr) {
        addresses.emplace_back();
    } else if (known != nullptr && !known->targets.empty()) {
        for (const sip::Target& target : known->targets_for(group_key)) {
            addresses.push_back(sip::uri_key(target.uri()));
        }
    } else {
        addresses.emplace_back(nowhere);
    }
    const Errand errand{.facts = {Errand::Kind::notice, ids, true}, .original = notice};
    for (const std::string& address : addresses) {
        Fault refusal;
        const HeldCopy* copy = shelve(errand, user, address, refusal, is_urgent);
        if (copy == nullptr) {
            is_urgent ? send_once(errand, user, address, refusal)
                      : log_.given_up({ids, true, true}, user.text, refusal.reason());
            continue;
        }
        Recipient& recipient = recipients_.at(user_key);
        Lane& lane = recipient.lanes[address];
        lane.rests_until = 0;
        if (is_urgent) {
            lane.failures = 0;
            lane.urged = true;
            agenda_.set(&recipient, 0);
            shelf_.when_stored(*copy, [](bool) {});
        }
    }
}

std::vector<std::string> Redelivery::users_with_urgent_copies() const {
    std::vector<std::string> keys;
    for (const auto& [key, recipient] : recipients_) {
        if (std::ranges::any_of(recipient.copies, is_urgent_copy)) {
            keys.push_back(key);
        }
    }
    return keys;
}

void Redelivery::send_once(const Errand& errand, const Identity& user, const std::string& address,
                           Fault refusal) {
    const auto conclude = [this, subject = LossLog::Subject{errand.facts.ids, true, true, true},
                           user = user.text, refusal](std::uint16_t status, const sip::Message*) {
        if (status >= 200 && status < 300) {
            context_.counters.add(Counter::emergency_notices_delivered);
        } else {
            log_.given_up(subject, user, refusal.reason());
        }
    };
    if (const auto way = way_to(user.key, address); way && context_.requests.has_room_for_urgent()) {
        context_.requests.send(request_for(errand.original, user.text, way->uri, true), way->route, conclude);
    } else {
        conclude(0, nullptr);
    }
}

// The user may have logged on while the copy was in flight, and so have missed both it and `on_authorised`.
std::string Redelivery::identity_bound_within(const Identity& user, Millis span) const {
    const Client* newest = nullptr;
    const UserRecord record = registry_.read(user);
    for (const Client& client : record.clients) {
        if (client.bound_at + span > context_.now.wall &&
            (newest == nullptr || client.bound_at > newest->bound_at)) {
            newest = &client;
        }
    }
    return newest != nullptr ? newest->public_identity.key : "";
}

// 12.2.2.1 step 5
void Redelivery::hold_undelivered(const Errand& errand, const Identity& user, Conclude conclude) {
    const LossLog::Subject subject{errand.facts.ids};
    const std::string address = sip::uri_key(errand.uri);
    HeldCopy* copy = nullptr;
    if (const auto known = recipients_.find(user.key); known != recipients_.end()) {
        for (HeldCopy* each : known->second.copies) {
            const bool fits = each->address == address || (copy == nullptr && errand.original.text.empty());
            copy = fits && is_reported_on(*each, errand) ? each : copy;
        }
    }
    Fault refusal;
    if (copy == nullptr && errand.original.text.empty()) {
        log_.given_up(subject, user.text, "reported UNDELIVERED, and no original is known");
        return conclude(Verdict::unknown_message);
    }
    copy = copy != nullptr ? copy : shelve(errand, user, address, refusal);
    if (copy == nullptr) {
        log_.given_up(subject, user.text, refusal.reason());
        return conclude(Verdict::not_stored);
    }

    Recipient& recipient = recipients_.at(user.key);
    wake(recipient);
    // The report may overtake the 200 to the redelivery that it is about.
    if (Lane& lane = recipient.lanes[copy->address]; lane.attempt != 0 && lane.attempted == copy->serial) {
        context_.requests.cancel(lane.attempt);
        shelf_.change(*copy, [this](HeldRecord& record) { record.not_before = context_.now.wall; });
        on_answer(recipient, copy->address, 200, nullptr);
    }
    if (copy->redeliveries >= context_.settings.hold.redeliveries) {
        log_.given_up(subject, user.text,
                      fmt::format("still UNDELIVERED after {} redeliveries", copy->redeliveries));
        remove(recipient, *copy);
        return conclude(Verdict::stored);
    }
    if (copy->delivered || copy->not_before == 0) {
        shelf_.change(*copy, [this](HeldRecord& record) {
            record.delivered = false;
            record.not_before = context_.now.wall + context_.settings.hold.tdp1;
        });
    }
    conclude_when_stored(*copy, std::move(conclude));
}

// Gives the copy that is held already, if there is one.
HeldCopy* Redelivery::shelve(const Errand& errand, const Identity& user, const std::string& address,
                             Fault& refusal, bool is_urgent) {
    HeldRecord record{
        .user = user, .address = address, .digest = digest_key(errand.original), .since = context_.now.wall};
    Recipient& recipient = recipients_.try_emplace(user.key, Recipient{user.key}).first->second;
    wake(recipient);
    const auto known = std::ranges::find_if(recipient.copies, [&](const HeldCopy* copy) {
        return copy->digest == record.digest && copy->address == record.address;
    });
    if (known != recipient.copies.end()) {
        return *known;
    }
    if (recipient.copies.size() >= context_.settings.hold.copies_per_user &&
        !make_room(recipient, errand.facts.is_report && !is_urgent)) {
        refusal.note("hold.copies_per_user is reached");
    }
    refusal.note(shelf_.room_for(record.digest, sip::Template::packing + errand.original.text.size(),
                                 errand.facts.kind == Errand::Kind::notice));
    if (refusal) {
        return nullptr;
    }
    context_.counters.add(Counter::copies_held, errand.facts.kind == Errand::Kind::notice ? 0 : 1);
    return recipient.copies.emplace_back(&shelf_.add(std::move(record), original_in(errand, is_urgent)));
}

// The reports on one message to a large group could otherwise keep every later message out.
bool Redelivery::make_room(Recipient& recipient, bool for_report) {
    auto victim = std::ranges::find_if(recipient.copies, &HeldCopy::delivered);
    if (victim == recipient.copies.end()) {
        victim = std::ranges::find_if(recipient.copies, [](const HeldCopy* copy) {
            return copy->original->is_report && !is_urgent_copy(copy);
        });
        if (for_report || victim == recipient.copies.end()) {
            return false;
        }
        log_.given_up(subject_of(**victim), (*victim)->user.text, "hold.copies_per_user is reached");
    }
    remove(recipient, **victim);
    return true;
}

void Redelivery::conclude_when_stored(const HeldCopy& copy, Conclude conclude) {
    if (conclude) {
        shelf_.when_stored(copy, [conclude = std::move(conclude)](bool stored) {
            conclude(stored ? Verdict::stored : Verdict::not_stored);
        });
    }
}

// 12.2.2.1 step 6
void Redelivery::release(const Errand& report, const std::string& user_key) {
    if (const auto found = recipients_.find(user_key); found != recipients_.end()) {
        for (HeldCopy* copy : std::vector(found->second.copies)) {
            if (is_reported_on(*copy, report)) {
                context_.counters.add(Counter::copies_released, copy->delivered ? 0 : 1);
                remove(found->second, *copy);
            }
        }
    }
}

void Redelivery::on_user(const std::string& user_key) {
    if (const auto found = recipients_.find(user_key); found != recipients_.end()) {
        wake(found->second);
    }
}

// A user who turns up at a new identity has most likely left the old radio behind.
void Redelivery::on_authorised(const std::string& user_key, const std::string& public_key, bool is_new) {
    const auto found = recipients_.find(user_key);
    if (found == recipients_.end()) {
        return;
    }
    Recipient& recipient = found->second;
    move_copies(recipient, public_key,
                [is_new](const HeldCopy& copy) { return is_new && !copy.address.empty(); });
    for (auto& [address, lane] : recipient.lanes) {
        lane.rests_until = 0;
        lane.failures = 0;
        lane.urged = true;
        // A young attempt may be about to succeed. An old one is probably on its way to where the radio was.
        if (context_.now.steady >= lane.attempted_at + 4 * context_.sip().timers.t1) {
            context_.requests.cancel(std::exchange(lane.attempt, 0));
        }
    }
    wake(recipient);
}

void Redelivery::on_change(const store::Change& change) {
    if (HeldCopy* copy = shelf_.on_change(change)) {
        Recipient& recipient =
            recipients_.try_emplace(copy->user.key, Recipient{copy->user.key}).first->second;
        recipient.copies.insert(
            std::ranges::upper_bound(recipient.copies, copy->serial, {}, &HeldCopy::serial), copy);
        wake(recipient);
    }
}

void Redelivery::close() {
    for (const HeldCopy* copy : shelf_.unstored()) {
        log_.given_up(subject_of(*copy), copy->user.text,
                      "the daemon is stopping, and the copy is not on disk");
    }
}

bool Redelivery::poll() {
    unsigned done = 0;
    // Those with a new urgent copy are due at time 0.
    const auto take_next = [this] {
        return context_.requests.has_room("MESSAGE")     ? agenda_.take_due(context_.now.steady)
               : context_.requests.has_room_for_urgent() ? agenda_.take_due(0)
                                                         : std::nullopt;
    };
    for (std::optional<Recipient*> next; done < recipients_per_poll && (next = take_next()); ++done) {
        attend(**next);
    }
    return done > 0;
}

void Redelivery::attend(Recipient& recipient) {
    Millis next = drop_old(recipient);
    follow_user(recipient);
    std::set<std::string_view> addresses;
    for (const HeldCopy* copy : recipient.copies) {
        if (!copy->delivered && addresses.insert(copy->address).second) {
            recipient.lanes.try_emplace(copy->address);
        }
    }
    std::erase_if(recipient.lanes, [&](const auto& lane) { return !addresses.contains(lane.first); });
    for (auto& [address, lane] : recipient.lanes) {
        next = std::min(next, serve(recipient, address, lane));
    }
    agenda_.set(&recipient, recipient.copies.empty() ? never : next);
    if (recipient.copies.empty()) {
        recipients_.erase(std::string(recipient.key));
    }
}

// Gives the time at which the next one will be too old.
Millis Redelivery::drop_old(Recipient& recipient) {
    Millis next = never;
    for (HeldCopy* copy : std::vector(recipient.copies)) {
        const Millis end =
            copy->delivered ? copy->not_before + linger : copy->since + context_.settings.hold.max_age;
        if (end > context_.now.wall) {
            next = std::min(next, steady_of(end));
            continue;
        }
        if (!copy->delivered) {
            log_.given_up(subject_of(*copy), copy->user.text, "older than hold.max_age");
        }
        remove(recipient, *copy);
    }
    return next;
}

// A copy never goes to an identity that is no longer its user's.
void Redelivery::follow_user(Recipient& recipient) {
    const directory::User* user = context_.directory.user(recipient.key);
    const std::string other(user != nullptr && !user->public_keys.empty() ? user->public_keys[0] : "");
    if (way_to(recipient.key, other)) {
        move_copies(recipient, other,
                    [&](const HeldCopy& copy) { return !way_to(recipient.key, copy.address); });
    }
}

void Redelivery::move_copies(Recipient& recipient, const std::string& to,
                             const std::function<bool(const HeldCopy&)>& moves) {
    for (HeldCopy* copy : std::vector(recipient.copies)) {
        if (copy->address == to || copy->delivered || !moves(*copy)) {
            continue;
        }
        const auto twin = std::ranges::find_if(recipient.copies, [&](const HeldCopy* other) {
            return other->original == copy->original && other->address == to && !other->delivered;
        });
        if (twin != recipient.copies.end()) {
            // The twin is written with the erasure, since its own write may yet fail.
            shelf_.change(**twin, [](HeldRecord&) {});
            remove(recipient, *copy);
        } else {
            cancel_attempt(recipient, *copy);
            shelf_.change(*copy, [&](HeldRecord& record) { record.address = to; });
        }
    }
}

// Gives the time at which the lane next has something to do.
Millis Redelivery::serve(Recipient& recipient, const std::string& address, Lane& lane) {
    const auto way = way_to(recipient.key, address);
    if (!way) {
        context_.requests.cancel(std::exchange(lane.attempt, 0));
    }
    Millis next = way && lane.attempt != 0 ? overtake(recipient, address, lane) : never;
    if (!way || lane.attempt != 0) {
        return next;
    }
    const std::vector<HeldCopy*> due = due_copies(recipient, address, lane, next);
    // Urgent copies keep their order, or a cancellation might arrive before its alert.
    const auto urgent = static_cast<std::size_t>(std::ranges::count_if(due, is_urgent_copy));
    if (due.empty() || (urgent == 0 && !context_.requests.has_room("MESSAGE"))) {
        return next;
    }

    const std::size_t others = std::max<std::size_t>(urgent, 1);
    const std::uint32_t round = lane.failures / (turns_of_the_oldest + 1);
    const bool is_others_turn =
        lane.failures % (turns_of_the_oldest + 1) == turns_of_the_oldest && due.size() > others;
    const HeldCopy& copy = *due[is_others_turn ? others + round % (due.size() - others) : 0];
    lane.attempted = copy.serial;
    lane.attempted_at = context_.now.steady;
    lane.is_urgent = is_urgent_copy(&copy);
    lane.urged = false;
    lane.attempt = context_.requests.send(
        request_for(copy.original->message(), copy.original->labelled ? copy.user.text : "", way->uri,
                    lane.is_urgent),
        way->route, [this, &recipient, address](std::uint16_t status, const sip::Message* response) {
            on_answer(recipient, address, status, response);
        });
    return never;
}

// An urgent copy waits only a little for an ordinary attempt. Gives the time at which it will wait no more.
Millis Redelivery::overtake(const Recipient& recipient, const std::string& address, Lane& lane) {
    if (lane.is_urgent || std::ranges::none_of(recipient.copies, [&](const HeldCopy* copy) {
            return is_urgent_copy(copy) && copy->address == address;
        })) {
        return never;
    }
    const Millis at = lane.attempted_at + context_.sip().timers.t1;
    if (at > context_.now.steady) {
        return at;
    }
    context_.requests.cancel(std::exchange(lane.attempt, 0));
    return never;
}

// The urgent ones first. It brings `next` forward to when any is due.
std::vector<HeldCopy*> Redelivery::due_copies(Recipient& recipient, const std::string& address,
                                              const Lane& lane, Millis& next) {
    std::vector<HeldCopy*> due;
    for (HeldCopy* copy : recipient.copies) {
        if (copy->address == address && !copy->delivered) {
            // More than TDP1 is left only if the wall clock has been set back.
            if (const Millis latest = context_.now.wall + context_.settings.hold.tdp1;
                copy->not_before > latest) {
                shelf_.change(*copy, [latest](HeldRecord& record) { record.not_before = latest; });
            }
            const Millis at = std::max(lane.rests_until, steady_of(copy->not_before));
            next = std::min(next, at);
            due.insert(due.end(), at <= context_.now.steady ? 1 : 0, copy);
        }
    }
    std::ranges::stable_partition(due, is_urgent_copy);
    return due;
}

void Redelivery::on_answer(Recipient& recipient, const std::string& address, std::uint16_t status,
                           const sip::Message* response) {
    Lane& lane = recipient.lanes.at(address);
    lane.attempt = 0;
    wake(recipient);
    if (std::ranges::any_of(recipient.copies, is_urgent_copy)) {
        agenda_.set(&recipient, 0);
    }
    HeldCopy& copy = **std::ranges::find(recipient.copies, lane.attempted, &HeldCopy::serial);
    const bool succeeded = status >= 200 && status < 300;
    const bool is_held_beyond =
        address.empty() && response != nullptr && response->headers.has(sip::Field::mcdata_held);
    const bool is_overloaded =
        status == 500 && response != nullptr && context_.requests.retry_after(*response);
    if (!is_held_beyond && (sip::may_succeed_later(status) || is_overloaded)) {
        ++lane.failures;
        const Millis retry = context_.settings.hold.retry;
        const bool hurries = lane.is_urgent && lane.failures <= turns_of_the_oldest;
        lane.rests_until =
            lane.urged ? 0
                       : context_.now.steady + (hurries ? std::min(retry, context_.sip().timers.t2) : retry);
        return;
    }

    lane.failures = 0;
    context_.counters.add(lane.is_urgent             ? Counter::emergency_notices_delivered
                          : copy.original->is_notice ? Counter::notices_delivered
                                                     : Counter::copies_redelivered,
                          succeeded ? 1 : 0);
    if (succeeded && copy.original->is_notice) {
        on_notice_delivered_(copy.digest);
    }
    if (succeeded && copy.not_before != 0) {
        shelf_.change(copy, [this](HeldRecord& record) {
            record.delivered = true;
            record.not_before = context_.now.wall;
            ++record.redeliveries;
        });
        return;
    }
    if (!succeeded && !is_held_beyond) {
        log_.given_up(subject_of(copy), copy.user.text,
                      LossLog::cause_of(
                          status, response != nullptr ? response->headers.first(sip::Field::warning) : ""));
    }
    remove(recipient, copy);
}

void Redelivery::cancel_attempt(Recipient& recipient, const HeldCopy& copy) {
    if (const auto lane = recipient.lanes.find(copy.address);
        lane != recipient.lanes.end() && lane->second.attempted == copy.serial) {
        context_.requests.cancel(std::exchange(lane->second.attempt, 0));
    }
}

void Redelivery::remove(Recipient& recipient, HeldCopy& copy) {
    cancel_attempt(recipient, copy);
    std::erase(recipient.copies, &copy);
    shelf_.remove(copy);
    wake(recipient);
}

Millis Redelivery::steady_of(Millis wall) const {
    return context_.now.steady + (std::max(wall, context_.now.wall) - context_.now.wall);
}

std::optional<Redelivery::Way> Redelivery::way_to(const std::string& user_key,
                                                  std::string_view address) const {
    if (address.empty()) {
        const directory::RemoteFunction* remote = terminator_of(context_.directory.remotes(), user_key);
        return remote != nullptr ? std::optional(Way{remote->psi, remote->route}) : std::nullopt;
    }
    const directory::User* user = context_.directory.user(user_key);
    for (std::size_t at = 0; user != nullptr && at < user->targets.size(); ++at) {
        if (user->public_keys[at] == address) {
            return Way{user->targets[at].uri()};
        }
    }
    return std::nullopt;
}

}  // namespace mcdatad::control
