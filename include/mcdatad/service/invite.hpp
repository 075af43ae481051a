#pragma once

#include <functional>

#include "mcdatad/service/emergency.hpp"
#include "mcdatad/service/media_stream.hpp"
#include "mcdatad/service/plan.hpp"

// The checks on an INVITE that starts a session, for all four subservices, in the manner of sds.hpp. Each
// gives the refusal, or fills in the plan and rewrites the content for the invitees. Overload, timers and
// media are the control core's.
namespace mcdatad::service {

struct SessionPlan {
    // What the procedures are told.
    std::function<EmergencyState(const Claimant&)> state_of;
    bool carries_tcp = false;
    bool carries_tls = false;
    bool carries_datagrams = false;

    Subservice service{};
    bool is_group = false;
    bool controls = false;  // our controlling function has the session
    bool anchors = false;   // its media ends here
    sip::Sdp offer = {};    // if it does, like the next
    Stream stream = {};
    Plan invitations = {};
    bool target_is_absent = false;  // the one recipient of a file has no binding
};

// 9.2.3.3.3, 9.2.4.3.3, 10.2.5.3.3 and 20.3.1
std::optional<Refusal> originate_session(const Node& node, Content& content, SessionPlan& plan);
// 9.2.3.4.4, 9.2.4.4.4, 10.2.5.4.4 and 20.4.2
std::optional<Refusal> control_session(const Node& node, Content& content, SessionPlan& plan);
// 9.2.3.3.4, 9.2.4.3.4, 10.2.5.3.4 and 20.3.2
std::optional<Refusal> terminate_session(const Node& node, Content& content, SessionPlan& plan);

// The steps that these share.

// 6.3.1.2. It sets the plan's `service` and `is_group`, or is false.
bool find_subservice(const Content& content, SessionPlan& plan);
bool asserts_service(const Content& content, const SessionPlan& plan);
// It sets the plan's `anchors`, `offer` and `stream`, or refuses.
std::optional<Answer> anchor_media(const Node& node, const Content& content, SessionPlan& plan);
// The terminating function's, for the user in mcdata-request-uri.
std::optional<Answer> invite_clients(const Node& node, Content& content, SessionPlan& plan);

// Whether a list of contacts has this feature tag, with no value or a true one.
bool has_feature(const sip::Headers& headers, sip::Field field, std::string_view tag);

}  // namespace mcdatad::service
