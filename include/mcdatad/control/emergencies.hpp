#pragma once

#include <map>

#include "mcdatad/control/journal.hpp"
#include "mcdatad/control/records.hpp"
#include "mcdatad/service/emergency.hpp"

namespace mcdatad::control {

// The emergencies, imminent perils and alerts that the controlling function has in progress. Each lasts until
// it is cancelled. A scope is the URI key of a group, or of the user whom a one-to-one request was for.
class Emergencies {
public:
    using Kind = EmergencyRecord::Kind;

    // Beyond either, one-to-one records give way, a user's oldest first. Those of groups are bounded by the
    // site's memberships.
    static constexpr std::size_t max_private_per_user = 64;
    static constexpr std::size_t max_private = 1U << 18U;

    Emergencies(Context& context, Journal& journal) : context_(context), journal_(journal) {}

    service::EmergencyState state_of(const service::Claimant& claimant) const;
    bool has(const std::string& scope, Kind kind, const std::string& user) const;
    std::vector<const EmergencyRecord*> in(const std::string& scope, Kind kind) const;

    void begin(EmergencyRecord record);
    // Both are true if there was such a record.
    bool end(const std::string& scope, Kind kind, const std::string& user);
    bool end_all(const std::string& scope, Kind kind);

    // The groups that have a record.
    std::vector<std::string> groups() const;

    // For what was stored before.
    void on_change(const store::Change& change);

private:
    void place(const std::string& key, EmergencyRecord record);
    void erase(const std::string& key);

    Context& context_;
    Journal& journal_;
    std::map<std::string, EmergencyRecord> records_;
    std::unordered_map<std::string, std::vector<std::string>> private_keys_;  // by user
    std::size_t private_count_ = 0;
};

}  // namespace mcdatad::control
