#include "mcdatad/control/distributions.hpp"

#include <fmt/core.h>

namespace mcdatad::control {
namespace {

using Mark = Distribution::Mark;
using store::Table;

constexpr unsigned timers_per_poll = 4;
constexpr std::uint32_t usual_availability = 24 * 3600;  // if the service configuration has none
constexpr std::size_t key_size = sizeof(service::MessageIds) + 2 * sizeof(std::uint64_t);
constexpr std::size_t mark_bytes = 128;

}  // namespace

codec::FdMessage Distribution::request() const {
    codec::FdMessage message;
    std::ignore = codec::decode_fd_message(signalling, message);
    return message;
}

service::MessageIds Distribution::ids() const {
    std::string_view bytes = key;
    return unpack<service::MessageIds>(bytes);
}

bool Distribution::was_sent_to(const std::string& user_key) const {
    return roster != nullptr ? user_key != sender.key && roster->has(user_key) : user_key == target.key;
}

std::vector<std::string> Distribution::recipients() const {
    std::vector<std::string> users = roster != nullptr ? roster->users : std::vector{target.key};
    std::erase_if(users, [this](const std::string& user) { return !was_sent_to(user); });
    return users;
}

// Step 9. Metadata that gives no date is as good as none.
Millis Distributions::expiry_of(const codec::FdMessage& request) const {
    const directory::ServiceConfiguration& service = context_.directory.service();
    const Millis now = context_.now.wall;
    const auto asked = codec::parse_availability(codec::read_metadata(request.metadata).availability);
    const Millis end =
        asked ? *asked * 1000
              : now + Millis{service.default_file_availability.value_or(usual_availability)} * 1000;
    return std::min(end, now + Millis{service.max_file_availability} * 1000);
}

void Distributions::start(const service::FileErrand& errand) {
    DistributionRecord record{.sender = directory::identity_from(errand.user),
                              .target = directory::identity_from(errand.other),
                              .group = directory::identity_from(errand.group),
                              .signalling = std::string(errand.signalling)};
    codec::FdMessage request;
    std::ignore = codec::decode_fd_message(errand.signalling, request);
    record.expires = expiry_of(request);
    if (const Millis limit = context_.settings.files.release_after; limit != 0) {
        record.deadline = context_.now.wall + limit;
    }
    Roster* roster = nullptr;
    if (const directory::Group* group = context_.directory.group(record.group.key)) {
        roster = &rosters_.of_group(*group, errand.members);
        record.roster_key = roster->key;
    }

    // Senders choose their IDs, so only a request that is the same in every way is a repeat.
    const std::uint64_t rest =
        stable_hash(fmt::format("{} {} {} {} {}", record.sender.key, record.target.key, record.group.key,
                                record.roster_key, request.payload.data));
    const std::string key =
        bytes_of(errand.facts.ids) + bytes_of(stable_hash(record.sender.key)) + bytes_of(rest);
    if (distributions_.contains(key)) {
        return roster != nullptr ? rosters_.release(*roster) : void();
    }
    Distribution& distribution = place(key, std::move(record));
    distribution.roster = roster;
    context_.counters.add(Counter::distributions_started);
    // The file may have gone since the worker looked.
    if (library_.find(distribution.file) == nullptr) {
        return give_up(distribution);
    }
    library_.attach(distribution.file);
    save(distribution);
}

void Distributions::give_up(Distribution& distribution) {
    notices_.log().given_up({distribution.ids()}, "all recipients", "its file is gone");
    tell_recipients(distribution, codec::FileFate::deleted);
    remove(distribution, false);
}

bool Distributions::is_full() const {
    return bytes_ + marks_ * mark_bytes + rosters_.bytes() >= context_.settings.files.record_bytes ||
           journal_.is_behind() || journal_.is_failing();
}

std::vector<Distribution*> Distributions::with_ids(const service::MessageIds& ids,
                                                   std::string_view sender_key) {
    std::vector<Distribution*> found;
    const std::string prefix = bytes_of(ids) + (sender_key.empty() ? "" : bytes_of(stable_hash(sender_key)));
    for (auto next = distributions_.lower_bound(prefix);
         next != distributions_.end() && next->first.starts_with(prefix) &&
         found.size() < service::Correlations::longest_search;
         ++next) {
        found.push_back(&next->second);
    }
    return found;
}

Distribution* Distributions::find(const service::MessageIds& ids, std::string_view sender_key,
                                  const std::string& user_key) {
    Distribution* found = nullptr;
    for (Distribution* each : with_ids(ids, sender_key)) {
        if ((sender_key.empty() || each->sender.key == sender_key) && each->was_sent_to(user_key)) {
            return each;
        }
        found = each->sender.key == sender_key ? each : found;
    }
    return found;
}

bool Distributions::grants(const std::string& file, const std::string& user_key) const {
    const auto found = by_file_.find(file);
    return found != by_file_.end() && std::ranges::any_of(found->second, [&](const Distribution* each) {
               return each->expires > context_.now.wall && each->was_sent_to(user_key);
           });
}

void Distributions::on_download(const std::string& file, const std::string& user_key) {
    if (const auto found = by_file_.find(file); found != by_file_.end()) {
        for (Distribution* each : found->second) {
            mark(*each, user_key, Mark::downloaded);
        }
    }
}

void Distributions::on_report(Distribution& distribution, const std::string& user_key,
                              codec::FdDisposition disposition) {
    using codec::FdDisposition;
    mark(distribution, user_key,
         disposition == FdDisposition::completed  ? std::optional(Mark::downloaded)
         : disposition == FdDisposition::rejected ? std::optional(Mark::rejected)
                                                  : std::nullopt);
    const Roster* roster = distribution.roster;
    if (distribution.rejections ==
        (roster != nullptr ? roster->users.size() - roster->has(distribution.sender.key) : 1)) {
        context_.counters.add(Counter::distributions_rejected);
        remove(distribution, false);
    }
}

// A download stands, whatever another of the user's clients says later.
void Distributions::mark(Distribution& distribution, const std::string& user_key, std::optional<Mark> mark) {
    const auto known = distribution.marks.find(user_key);
    const bool is_known = known != distribution.marks.end();
    if ((is_known ? known->second == Mark::downloaded || mark == known->second : !mark) ||
        !distribution.was_sent_to(user_key)) {
        return;
    }
    // Without its mark, a user hears of an expiry needlessly, or a rejected file waits for TDC2.
    if (!is_known &&
        (marks_ * mark_bytes >= context_.settings.files.record_bytes / 2 || journal_.is_behind())) {
        context_.counters.add(Counter::drop_file_mark);
        return;
    }
    if (is_known) {
        --distribution.rejections;
        --marks_;
        distribution.marks.erase(known);
    }
    if (mark) {
        add_mark(distribution, user_key, *mark);
    }
    journal_.put(Table::marks, distribution.key + user_key,
                 mark ? std::optional(std::string(1, static_cast<char>(*mark))) : std::nullopt);
}

void Distributions::add_mark(Distribution& distribution, const std::string& user_key, Mark mark) {
    distribution.marks[user_key] = mark;
    distribution.rejections += mark == Mark::rejected ? 1 : 0;
    ++marks_;
}

void Distributions::on_change(const store::Change& change) {
    if (change.table == Table::rosters) {
        return rosters_.on_change(change);
    }
    if (change.key.size() < key_size || !change.value || change.value->empty()) {
        throw std::runtime_error("a distribution has no key or no value");
    }
    if (change.table == Table::distributions) {
        Distribution& distribution = place(change.key, decode<DistributionRecord>(*change.value));
        distribution.roster = rosters_.stored(distribution.roster_key);
    } else if (const auto found = distributions_.find(change.key.substr(0, key_size));
               found != distributions_.end()) {
        add_mark(found->second, change.key.substr(key_size), static_cast<Mark>(change.value->front()));
    }
}

void Distributions::reconcile() {
    rosters_.sweep();
    for (auto next = distributions_.begin(); next != distributions_.end();) {
        Distribution& distribution = next++->second;
        if (library_.find(distribution.file) != nullptr) {
            library_.attach(distribution.file);
            schedule(distribution);
            if (!distribution.awaited_notice.empty()) {
                awaiting_[distribution.awaited_notice] = &distribution;
            }
        } else {
            give_up(distribution);
        }
    }
}

// Each timer can make a notice for every member of a large group.
bool Distributions::poll() {
    unsigned done = 0;
    for (std::optional<Distribution*> next;
         done < timers_per_poll && !notices_.is_behind() && (next = timers_.take_due(context_.now.wall));
         ++done) {
        on_timer(**next);
    }
    return done > 0;
}

Distribution& Distributions::place(const std::string& key, DistributionRecord record) {
    Distribution& distribution =
        distributions_.emplace(key, Distribution{std::move(record), key}).first->second;
    distribution.file = Library::name_in(distribution.request().payload.data);
    by_file_[distribution.file].insert(&distribution);
    bytes_ += weight_of(distribution);
    context_.counters.set(Counter::distributions, distributions_.size());
    return distribution;
}

void Distributions::save(Distribution& distribution) {
    journal_.put(Table::distributions, distribution.key, encode<DistributionRecord>(distribution));
    schedule(distribution);
}

void Distributions::schedule(Distribution& distribution) {
    timers_.set(&distribution,
                std::min(distribution.expires, distribution.deadline != 0 ? distribution.deadline : never));
}

// An estimate, with what the containers add.
std::size_t Distributions::weight_of(const Distribution& distribution) {
    constexpr std::size_t overhead = 512;

    return sizeof distribution + overhead + distribution.signalling.size();
}

void Distributions::remove(Distribution& distribution, bool withdrawn) {
    journal_.erase(Table::distributions, distribution.key);
    for (const auto& [user, mark] : distribution.marks) {
        journal_.erase(Table::marks, distribution.key + user);
    }
    if (library_.find(distribution.file) != nullptr) {
        library_.detach(distribution.file, withdrawn);
    }
    if (distribution.roster != nullptr) {
        rosters_.release(*distribution.roster);
    }
    if (by_file_[distribution.file].erase(&distribution); by_file_[distribution.file].empty()) {
        by_file_.erase(distribution.file);
    }
    awaiting_.erase(distribution.awaited_notice);
    timers_.cancel(&distribution);
    marks_ -= distribution.marks.size();
    bytes_ -= weight_of(distribution);
    distributions_.erase(std::string(distribution.key));
    context_.counters.set(Counter::distributions, distributions_.size());
}

}  // namespace mcdatad::control
