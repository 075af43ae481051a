#include "mcdatad/sip/sdp.hpp"

#include <fmt/core.h>

#include "mcdatad/base/concat.hpp"
#include "mcdatad/base/text.hpp"
#include "mcdatad/sip/headers.hpp"

namespace mcdatad::sip {
namespace {

constexpr CharSet sdp_token_chars = token_chars.with("#$&^{|}");
constexpr CharSet protocol_chars = sdp_token_chars.with("/");

std::string_view take_word(std::string_view& text) {
    const std::string_view word = take(text, text.find(' '));
    text = trim_front(text);
    return word;
}

Fault read_connection(std::string_view value, std::string& address) {
    const std::string_view network = take_word(value);
    const std::string_view family = take_word(value);
    address = take_word(value);
    return network == "IN" && (family == "IP4" || family == "IP6") && !address.empty() && value.empty()
               ? Fault{}
               : "Malformed c= line in SDP";
}

Fault read_media(std::string_view value, SdpMedia& media) {
    media.type = take_word(value);
    const std::string_view ports = take_word(value);
    const auto port = parse_decimal(ports.substr(0, ports.find('/')), UINT16_MAX);
    media.port = static_cast<std::uint16_t>(port.value_or(0));
    media.protocol = take_word(value);
    media.formats = value;
    return port && !media.type.empty() && sdp_token_chars.covers(media.type) &&
                   protocol_chars.covers(media.protocol) && !media.formats.empty()
               ? Fault{}
               : "Malformed m= line in SDP";
}

Fault read_attribute(std::string_view value, SdpAttribute& attribute) {
    attribute.name = take(value, value.find(':'));
    skip(value, ":");
    attribute.value = trim(value);
    return !attribute.name.empty() && sdp_token_chars.covers(attribute.name) ? Fault{}
                                                                             : "Malformed a= line in SDP";
}

std::string_view direction_of(const SdpMedia& media) {
    for (const SdpAttribute& each : media.attributes) {
        if (each.name == "sendrecv" || each.name == "sendonly" || each.name == "recvonly" ||
            each.name == "inactive") {
            return each.name;
        }
    }
    return "sendrecv";
}

std::string connection_of(std::string_view address) {
    return concat({"IN ", address.find(':') == std::string_view::npos ? "IP4" : "IP6", " ", address});
}

}  // namespace

std::optional<std::string_view> SdpMedia::attribute(std::string_view name) const {
    const auto found = std::ranges::find(attributes, name, &SdpAttribute::name);
    return found != attributes.end() ? std::optional<std::string_view>(found->value) : std::nullopt;
}

bool SdpMedia::sends() const {
    return direction_of(*this).starts_with("send");
}

bool SdpMedia::receives() const {
    return direction_of(*this).find("recv") != std::string_view::npos;
}

Fault parse_sdp(std::string_view text, Sdp& sdp) {
    sdp = {};
    if (text.size() > Sdp::max_size) {
        return "SDP is too large";
    }
    Fault fault = skip(text, "v=0\r\n") || skip(text, "v=0\n") ? Fault{} : "SDP does not begin with v=0";
    SdpMedia session;
    std::size_t attributes = 0;
    for (text = trim(text); !text.empty() && !fault; skip(text, "\n")) {
        const std::string_view line = trim(take(text, text.find('\n')));
        if (line.size() < 2 || line[0] < 'a' || line[0] > 'z' || line[1] != '=' ||
            line.find('\r') != std::string_view::npos || line.find('\0') != std::string_view::npos) {
            return "Malformed line in SDP";
        }
        SdpMedia& section = sdp.media.empty() ? session : sdp.media.back();
        if (line[0] == 'm') {
            fault.note(read_media(line.substr(2), sdp.media.emplace_back()));
        } else if (line[0] == 'c') {
            fault.note(read_connection(line.substr(2), section.address));
        } else if (line[0] == 'a') {
            fault.note(read_attribute(line.substr(2), section.attributes.emplace_back()));
            ++attributes;
        }
        fault.note(sdp.media.size() > Sdp::max_media || attributes > Sdp::max_attributes
                       ? "Too many lines in SDP"
                       : Fault{});
    }
    for (SdpMedia& media : sdp.media) {
        media.address = media.address.empty() ? session.address : media.address;
        media.attributes.insert(media.attributes.end(), session.attributes.begin(), session.attributes.end());
    }
    return fault;
}

std::string sdp_text(const Sdp& sdp, const IpAddress& origin, std::uint64_t session_id,
                     std::uint64_t version) {
    const std::string own = origin.to_string();
    std::string text = fmt::format("v=0\r\no=- {0} {1} {2}\r\ns=-\r\nc={2}\r\nt=0 0\r\n", session_id, version,
                                   connection_of(own));
    for (const SdpMedia& media : sdp.media) {
        text += fmt::format("m={} {} {} {}\r\n", media.type, media.port, media.protocol, media.formats);
        if (!media.address.empty() && media.address != own) {
            text += concat({"c=", connection_of(media.address), "\r\n"});
        }
        for (const auto& [name, value] : media.attributes) {
            text += concat({"a=", name, value.empty() ? "" : ":", value, "\r\n"});
        }
    }
    return text;
}

}  // namespace mcdatad::sip
