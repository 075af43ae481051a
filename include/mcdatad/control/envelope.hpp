#pragma once

#include "mcdatad/control/dialogs.hpp"
#include "mcdatad/control/records.hpp"
#include "mcdatad/service/invite.hpp"

// What an invitee is told (9.2.3.3.3, 9.2.3.4.3 and their kin), but for the SDP.
namespace mcdatad::control {

inline constexpr std::size_t max_envelope_bytes = 16384;

inline constexpr std::string_view release_package = "g.3gpp.mcdata-com-release";
inline constexpr std::string_view info_package = "g.3gpp.mcdata-info";
inline constexpr std::string_view capability_lines =
    "Allow: INVITE, ACK, CANCEL, BYE, UPDATE, INFO\r\n"
    "Recv-Info: g.3gpp.mcdata-com-release, g.3gpp.mcdata-info\r\n";

// Where one INVITE goes.
struct Invitee {
    service::Role sender{};  // our function that invites
    Identity user;           // empty for a controlling function
    std::string_view uri;
    std::uint8_t route = 0;
};

// For a request that has entered at `entry` and passed the procedures.
Envelope envelope_of(const service::Node& node, service::Role entry, const service::Content& content,
                     const service::SessionPlan& plan);
std::size_t size_of(const Envelope& envelope);

std::vector<Invitee> invitees_of(const directory::Directory& directory, const service::Content& content,
                                 const service::Plan& plan);
// For a stored message; none while the user has no binding.
std::vector<Invitee> invitees_of(const directory::Directory& directory, const Envelope& envelope,
                                 const Identity& user);

std::string_view identity_towards(const service::Node& node, const Envelope& envelope,
                                  const Invitee& invitee);
Dialogs::Request invitation(const service::Node& node, const Envelope& envelope, const Invitee& invitee);

Dialogs::Request info_request(std::string_view package, BodyPart body);

// An mcdata-info body that we wrote. It lasts as long as `text`, and until the next call.
codec::McdataInfo reread_info(std::string_view text);

}  // namespace mcdatad::control
