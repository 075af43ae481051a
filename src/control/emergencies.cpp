#include "mcdatad/control/emergencies.hpp"

#include <fmt/core.h>

namespace mcdatad::control {
namespace {

// With no user, it is how the keys of all such records begin.
std::string emergency_key(const std::string& scope, EmergencyRecord::Kind kind, std::string_view user = {}) {
    return fmt::format("{} {} {}", scope, static_cast<int>(kind), user);
}

}  // namespace

service::EmergencyState Emergencies::state_of(const service::Claimant& claimant) const {
    if (records_.empty()) {
        return {};
    }
    const bool is_claimants = has(claimant.scope, Kind::emergency, claimant.user);
    if (!claimant.in_group) {
        return {is_claimants || has(claimant.user, Kind::emergency, claimant.scope), false, is_claimants};
    }
    return {!in(claimant.scope, Kind::emergency).empty(), !in(claimant.scope, Kind::imminent_peril).empty(),
            is_claimants};
}

bool Emergencies::has(const std::string& scope, Kind kind, const std::string& user) const {
    return records_.contains(emergency_key(scope, kind, user));
}

std::vector<const EmergencyRecord*> Emergencies::in(const std::string& scope, Kind kind) const {
    const std::string prefix = emergency_key(scope, kind);
    std::vector<const EmergencyRecord*> found;
    for (auto each = records_.lower_bound(prefix); each != records_.end() && each->first.starts_with(prefix);
         ++each) {
        found.push_back(&each->second);
    }
    return found;
}

void Emergencies::begin(EmergencyRecord record) {
    const std::string key = emergency_key(record.scope.key, record.kind, record.user.key);
    const auto own = private_keys_.find(record.user.key);
    if (!record.in_group && !records_.contains(key) &&
        (private_count_ >= max_private ||
         (own != private_keys_.end() && own->second.size() >= max_private_per_user))) {
        const auto& keys = (own != private_keys_.end() ? own : private_keys_.begin())->second;
        const std::string oldest = *std::ranges::min_element(
            keys, {}, [this](const std::string& each) { return records_.at(each).since; });
        context_.counters.add(Counter::drop_emergency_record);
        context_.warn(fmt::format("forgetting an emergency record for lack of room: {}", oldest));
        erase(oldest);
    }
    record.since = context_.now.wall;
    journal_.put(store::Table::emergencies, key, encode(record));
    place(key, std::move(record));
}

void Emergencies::place(const std::string& key, EmergencyRecord record) {
    if (!record.in_group && !records_.contains(key)) {
        private_keys_[record.user.key].push_back(key);
        ++private_count_;
    }
    records_.insert_or_assign(key, std::move(record));
    context_.counters.set(Counter::emergency_records, records_.size());
}

void Emergencies::erase(const std::string& key) {
    const auto entry = records_.extract(key);
    if (const EmergencyRecord& record = entry.mapped(); !record.in_group) {
        std::vector<std::string>& keys = private_keys_.at(record.user.key);
        private_count_ -= std::erase(keys, key);
        if (keys.empty()) {
            private_keys_.erase(record.user.key);
        }
    }
    journal_.erase(store::Table::emergencies, key);
    context_.counters.set(Counter::emergency_records, records_.size());
}

bool Emergencies::end(const std::string& scope, Kind kind, const std::string& user) {
    const std::string key = emergency_key(scope, kind, user);
    const bool is_known = records_.contains(key);
    if (is_known) {
        erase(key);
    }
    return is_known;
}

bool Emergencies::end_all(const std::string& scope, Kind kind) {
    const auto found = in(scope, kind);
    for (const EmergencyRecord* record : found) {
        erase(emergency_key(scope, kind, record->user.key));
    }
    return !found.empty();
}

std::vector<std::string> Emergencies::groups() const {
    std::vector<std::string> keys;
    for (const auto& [key, record] : records_) {
        if (record.in_group && (keys.empty() || keys.back() != record.scope.key)) {
            keys.push_back(record.scope.key);
        }
    }
    return keys;
}

void Emergencies::on_change(const store::Change& change) {
    if (change.value) {
        place(change.key, decode<EmergencyRecord>(*change.value));
    }
}

}  // namespace mcdatad::control
