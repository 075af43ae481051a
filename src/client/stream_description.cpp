#include "mcdatad/client/stream_description.hpp"

#include <fmt/core.h>

#include "mcdatad/base/text.hpp"
#include "mcdatad/client/fd.hpp"
#include "mcdatad/sip/msrp_uri.hpp"

namespace mcdatad::client {
namespace {

std::optional<Endpoint> endpoint_at(std::string_view host, std::optional<std::uint16_t> port) {
    const auto address = IpAddress::parse(host);
    return address && port ? std::optional(Endpoint{*address, *port}) : std::nullopt;
}

std::optional<FarEnd> msrp_end(const sip::SdpMedia& medium, bool is_offer) {
    const bool is_tls = iequals(medium.protocol, "TCP/TLS/MSRP");
    const std::string_view path = medium.attribute("path").value_or("");
    const auto uri = sip::first_of_path(path);
    // RFC 4975 5.4: with nothing said, the offerer connects.
    const std::string_view setup = medium.attribute("setup").value_or(is_offer ? "active" : "passive");
    if (!iequals(medium.type, "message") || !(is_tls || iequals(medium.protocol, "TCP/MSRP")) || !uri ||
        uri->is_secure != is_tls || !(iequals(setup, "passive") || iequals(setup, "actpass"))) {
        return std::nullopt;
    }
    // RFC 6714 goes by the c= and m= lines, and so do we where the path has a name.
    auto at = medium.attribute("msrp-cema") ? std::nullopt : endpoint_at(uri->at.host, uri->at.port);
    at = at ? at : endpoint_at(medium.address, medium.port);
    if (!at) {
        return std::nullopt;
    }
    return FarEnd{0, *at, is_tls, std::string(path),
                  FileSelector::parse(medium.attribute("file-selector").value_or(""))};
}

// TS 24.582 13.5 and 13.6, which spells the parameter in three ways.
std::optional<FarEnd> tunnel_end(const sip::SdpMedia& medium) {
    const auto at = endpoint_at(medium.address, medium.port);
    if (!iequals(medium.type, "application") || !iequals(medium.protocol, "udp") ||
        !iequals(medium.formats, "MCDATA") || !at) {
        return std::nullopt;
    }
    std::string_view parameter = medium.attribute("fmtp").value_or("");
    take(parameter, parameter.find("mcdata-ipconn"));
    take(parameter, parameter.find('='));
    skip(parameter, "=");
    const auto port = parse_decimal(take(parameter, digits.span(parameter)), UINT16_MAX);
    return FarEnd{.at = *at, .source_port = static_cast<std::uint16_t>(port.value_or(medium.port))};
}

// One that is malformed matches no file.
std::string hash_octets(std::string_view text) {
    std::string octets;
    while (text.size() >= 2 && hex_value(text[0]) >= 0 && hex_value(text[1]) >= 0) {
        octets += static_cast<char>(16 * hex_value(text[0]) + hex_value(text[1]));
        text.remove_prefix(2);
        skip(text, ":");
    }
    return text.empty() ? octets : "";
}

}  // namespace

FileSelector FileSelector::parse(std::string_view text) {
    const codec::FileMetadata metadata = codec::read_metadata(text);
    FileSelector selector{unescaped_name(metadata.name), metadata.size};
    while (!text.empty()) {
        if (skip(text, "\"")) {
            take(text, text.find('"'));
        } else if (skip(text, "hash:")) {
            std::string_view value = take(text, text.find(' '));
            const std::string_view algorithm = take(value, value.find(':'));
            skip(value, ":");
            // Of several, the one that every sender must offer.
            if (selector.algorithm.empty() || iequals(algorithm, "sha-1")) {
                selector.algorithm = algorithm;
                selector.hash = hash_octets(value);
            }
        }
        take(text, 1);
    }
    return selector;
}

std::string FileSelector::text() const {
    std::string out = fmt::format("name:\"{}\" type:application/octet-stream size:{}", escaped_name(name),
                                  size.value_or(0));
    out += algorithm.empty() ? "" : " hash:" + algorithm;
    for (const char octet : hash) {
        out += fmt::format(":{:02X}", static_cast<unsigned char>(octet));
    }
    return out;
}

std::optional<FarEnd> far_end_in(const sip::Sdp& sdp, Subservice service, bool is_offer) {
    const bool is_one_way = traits_of(service).is_one_way;
    for (std::size_t index = 0; index < sdp.media.size(); ++index) {
        const sip::SdpMedia& medium = sdp.media[index];
        auto end = service == Subservice::ipconn ? tunnel_end(medium) : msrp_end(medium, is_offer);
        const bool flows = is_one_way ? (is_offer ? medium.sends() : medium.receives())
                                      : medium.sends() && medium.receives();
        if (end && medium.port != 0 && flows && (service != Subservice::fd || !is_offer || end->file.size)) {
            end->index = index;
            return end;
        }
    }
    return std::nullopt;
}

sip::SdpMedia msrp_medium(const std::string& own_path, std::string_view direction, bool is_for_files) {
    namespace type = codec::media_type;
    sip::SdpMedia medium{"message", discard_port, own_path.starts_with("msrps") ? "TCP/TLS/MSRP" : "TCP/MSRP",
                         "*"};
    medium.attributes = {{std::string(direction)},
                         {"path", own_path},
                         {"accept-types", is_for_files ? fmt::format("{} {}", type::signalling, type::file)
                                                       : fmt::format("{} {} multipart/mixed",
                                                                     type::signalling, type::payload)},
                         {"setup", "active"}};
    return medium;
}

sip::SdpMedia tunnel_medium(std::uint16_t port) {
    return {"application", port, "udp",
            "MCDATA",      "",   {{"fmtp", fmt::format("MCDATA mcdata-ipconn-s-port={}", port)}}};
}

sip::Sdp answer_to(const sip::Sdp& offer, std::size_t index, sip::SdpMedia medium) {
    // RFC 5547 8.3
    for (const sip::SdpAttribute& each : offer.media.at(index).attributes) {
        if (each.name == "file-selector" || each.name == "file-transfer-id") {
            medium.attributes.push_back(each);
        }
    }
    sip::Sdp answer;
    for (const sip::SdpMedia& each : offer.media) {
        answer.media.push_back({each.type, 0, each.protocol, each.formats});
    }
    answer.media[index] = std::move(medium);
    return answer;
}

}  // namespace mcdatad::client
