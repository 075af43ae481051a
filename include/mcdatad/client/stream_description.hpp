#pragma once

#include <optional>
#include <string>

#include "mcdatad/service/subservice.hpp"
#include "mcdatad/sip/sdp.hpp"

// A session's one media stream, in SDP.
namespace mcdatad::client {

using service::Subservice;

// RFC 5547 5. In one that was received, the sender has chosen every value.
struct FileSelector {
    std::string name = {};
    std::optional<std::uint64_t> size = {};
    std::string algorithm = {};  // such as sha-1; empty if there is no hash
    std::string hash = {};       // as octets

    static FileSelector parse(std::string_view text);
    std::string text() const;
    bool operator==(const FileSelector&) const = default;
};

// What the far end says of its side.
struct FarEnd {
    std::size_t index = 0;  // of its m= line
    Endpoint at;            // where it listens or receives
    // For MSRP
    bool is_tls = false;
    std::string path = {};
    FileSelector file = {};
    // For IP connectivity
    std::uint16_t source_port = 0;
};

// The first stream that fits the service. For MSRP we always connect, so the far end must be willing to wait.
std::optional<FarEnd> far_end_in(const sip::Sdp& sdp, Subservice service, bool is_offer);

// RFC 6135 4.2: an end that connects has no port to name.
inline constexpr std::uint16_t discard_port = 9;

// `direction` is an attribute such as sendonly.
sip::SdpMedia msrp_medium(const std::string& own_path, std::string_view direction, bool is_for_files);
sip::SdpMedia tunnel_medium(std::uint16_t port);

// RFC 3264 6: every other stream of the offer is declined.
sip::Sdp answer_to(const sip::Sdp& offer, std::size_t index, sip::SdpMedia medium);

}  // namespace mcdatad::client
