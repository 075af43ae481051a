#pragma once

#include "mcdatad/service/node.hpp"
#include "mcdatad/service/subservice.hpp"
#include "mcdatad/sip/sdp.hpp"

// The one media stream of a session, in SDP (9.2.3.4.1, 9.2.4.4.1, 10.2.5.4.1, 20.1 and their answers).
namespace mcdatad::service {

// What a far end says of its side.
struct Stream {
    std::size_t index = 0;  // of its m= line
    // For MSRP
    bool is_tls = false;
    std::string path = {};
    bool waits_for_us = false;  // to connect (RFC 6135)
    std::optional<std::uint64_t> file_size = {};
    // Where it receives, if that is known, and for IP connectivity the port that it sends from.
    std::optional<Endpoint> at = {};
    std::uint16_t source_port = 0;
};

enum class SdpRole : std::uint8_t { offer, answer };

// The first stream that is fit for the service, and to which we may send.
std::optional<Stream> usable_stream(const Node& node, const sip::Sdp& sdp, Subservice service, SdpRole role);

// Our side of a stream.
struct OwnEnd {
    Endpoint at;
    std::string path = {};  // for MSRP, like the next
    bool connects = false;
};

// Our offer to an invitee, or our answer to the caller, who offered `offered`.
sip::SdpMedia own_medium(const sip::SdpMedia& offered, Subservice service, SdpRole role, const OwnEnd& own);

// RFC 3264 6: every other stream of the offer is declined.
sip::Sdp answer_with(const sip::Sdp& offer, std::size_t index, sip::SdpMedia medium);

}  // namespace mcdatad::service
