#pragma once

#include "mcdatad/service/content.hpp"
#include "mcdatad/service/group_access.hpp"

// Who may claim an emergency, an imminent peril or an alert (6.3.7).
namespace mcdatad::service {

// What an mcdata-info body says of them.
struct Indications {
    std::optional<bool> emergency = {};
    std::optional<bool> imminent_peril = {};
    std::optional<bool> alert = {};

    static Indications of(const codec::McdataInfo& info);
    void write_into(codec::McdataInfo& info) const;
    bool any() const { return emergency || imminent_peril || alert; }
    // Beside a declaration, an alert-ind of false only says that there is no alert.
    bool cancels() const {
        return emergency == false || imminent_peril == false || (alert == false && !emergency);
    }
};

struct Refusal {
    Answer answer;
    Indications says = {};  // in its body

    Refusal(Answer given, Indications body = {}) : answer(given), says(body) {}
};

// The in-progress states of a group, or between two users.
struct EmergencyState {
    bool emergency = false;
    bool imminent_peril = false;
    bool is_claimants = false;  // the emergency is one that the claimant has started
};

// A user who asks for something in a group, or towards one other user.
struct Claimant {
    Claimant(const Node& node, std::string user_key, std::string scope_key, bool is_in_group);

    bool may_alert() const;  // 6.3.7.2.1
    // 6.3.7.2.2. `originated_by` may be empty.
    bool may_cancel_alert(std::string_view originated_by) const;

    std::string user;
    std::string scope;
    bool in_group;
    const directory::EmergencyRights& rights;
    const directory::Membership* membership = nullptr;
};

// Steps 3A to 3D of 9.2.4.4.4 and 10.2.5.4.4, and steps 2 to 4 of 6.3.7.1.19.
std::optional<Refusal> check_claim(const Node& node, const Content& content, const Claimant& claimant,
                                   EmergencyState state);
// 6.3.7.1.20 steps 2 and 4, and their like for a group. Cancelling what is not in progress passes.
std::optional<Refusal> check_cancellation(const Node& node, const Content& content, const Claimant& claimant,
                                          EmergencyState state);

// The Resource-Priority line for a communication in this state; empty if the site sets no value.
std::string priority_line(const directory::ServiceConfiguration& service, EmergencyState state);

// A quick look for the name of an indication, which spares other requests being read under overload.
bool mentions_emergency(const sip::Message& message);
// Whether a request may use the room that is kept for emergencies. The procedure still makes every check.
bool deserves_urgency(const Node& node, const Content& content, Role role);

}  // namespace mcdatad::service
