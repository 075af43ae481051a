#pragma once

#include "mcdatad/control/bodies.hpp"
#include "mcdatad/control/emergencies.hpp"
#include "mcdatad/control/redelivery.hpp"

namespace mcdatad::control {

// Puts authorised emergency requests into effect, whether they came by INVITE or by MESSAGE, and tells by
// MESSAGE those who hear of it no other way. Its messages go by way of the shelf, ahead of all others, so
// they outlast a restart and wait for a user who is out of reach.
class Alarms {
public:
    static constexpr std::size_t max_location_bytes = 8192;

    // What has come of a request.
    struct Effect {
        service::Indications told;        // to the other users
        service::Indications correction;  // for the one who asked, if not all was granted (6.3.7.1.10)
        service::EmergencyState state;
        bool is_change = false;
    };
    // A MESSAGE, but for whom it is for.
    struct Notice {
        codec::McdataInfo info;
        std::string_view location = {};
        std::string_view asserted = {};  // the identity that the classic dialect passes on
    };

    Alarms(Context& context, Journal& journal, Redelivery& redelivery)
        : context_(context), redelivery_(redelivery), emergencies_(context, journal) {}

    service::EmergencyState state_of(const service::Claimant& claimant) const {
        return emergencies_.state_of(claimant);
    }
    // The request has passed check_claim and, unless `is_first` of its dialog, check_cancellation.
    Effect apply(const service::Claimant& claimant, const service::Content& content, bool is_first);

    // What the others are told. It lasts as long as its arguments.
    Notice notice_of(const service::Claimant& claimant, const service::Content& content,
                     const Effect& effect) const;
    // To the affiliated members but the claimant and those for whom `knows` is true.
    void tell_group(const service::Claimant& claimant, const Notice& notice,
                    const std::function<bool(std::string_view)>& knows = {});
    void tell(const Notice& notice, std::span<const std::string> user_keys);
    // Tells a member of all that is in progress in the group (16.2.3.3).
    void brief(const std::string& group_key, const std::string& user_key);
    void on_user(const std::string& user_key);

    // For what was stored before, and after the directory has been published.
    void on_change(const store::Change& change) { emergencies_.on_change(change); }
    void reconcile();

private:
    using Kind = EmergencyRecord::Kind;

    void change_state(const service::Claimant& claimant, service::Indications asked, Effect& effect);
    void change_alert(const service::Claimant& claimant, const service::Content& content, bool raises,
                      Effect& effect);
    void begin(const service::Claimant& claimant, Kind kind, std::string_view location = {});
    std::vector<std::string> members_of(const std::string& group_key) const;
    void watch(const std::string& group_key);
    std::string_view id_of(const std::string& user_key) const;
    std::string text_of(const Notice& notice, service::Role sender, sip::Template& message) const;

    Context& context_;
    Redelivery& redelivery_;
    Emergencies emergencies_;
    // For each group that has something in progress, how many clients of each member have been told.
    std::unordered_map<std::string, std::unordered_map<std::string, int>> briefed_;
};

}  // namespace mcdatad::control
