#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/fault.hpp"

// Session descriptions (RFC 8866), as far as offers and answers for one data stream need them.
namespace mcdatad::sip {

inline constexpr std::string_view sdp_type = "application/sdp";

struct SdpAttribute {
    std::string name;
    std::string value = {};  // empty for a flag

    bool operator==(const SdpAttribute&) const = default;
};

struct SdpMedia {
    std::string type;
    std::uint16_t port = 0;
    std::string protocol;
    std::string formats;
    std::string address = {};                   // its own c= line's, or else the session's; may be empty
    std::vector<SdpAttribute> attributes = {};  // its own, then the session's

    // The first with this name.
    std::optional<std::string_view> attribute(std::string_view name) const;
    // By the first direction attribute, for the description's author.
    bool sends() const;
    bool receives() const;

    bool operator==(const SdpMedia&) const = default;
};

struct Sdp {
    static constexpr std::size_t max_size = 8192;
    static constexpr std::size_t max_media = 8;
    static constexpr std::size_t max_attributes = 64;  // in all

    std::vector<SdpMedia> media;
};

// No value that passes holds a CR, LF or NUL.
Fault parse_sdp(std::string_view text, Sdp& sdp);

// A medium with no address of its own gets `origin`.
std::string sdp_text(const Sdp& sdp, const IpAddress& origin, std::uint64_t session_id,
                     std::uint64_t version);

}  // namespace mcdatad::sip
