#include "mcdatad/service/media_stream.hpp"

#include <fmt/core.h>

#include "mcdatad/codec/fd_messages.hpp"
#include "mcdatad/sip/msrp_uri.hpp"

namespace mcdatad::service {
namespace {

bool is_loopback(const IpAddress& address) {
    return address.is_v4() ? address.wire()[0] == 127 : address == IpAddress::parse("::1");
}

// A caller chooses the address, so it must not turn us on ourselves, the SIP core or the host's own services.
bool may_send_media(const Node& node, const Endpoint& to) {
    static const std::array special{*Prefix::parse("0.0.0.0/8"),   *Prefix::parse("169.254.0.0/16"),
                                    *Prefix::parse("224.0.0.0/3"), *Prefix::parse("::/128"),
                                    *Prefix::parse("fe80::/10"),   *Prefix::parse("ff00::/8")};
    const Settings& settings = node.settings();
    const auto local = source_for(settings.sip.addresses, to.address);
    if (!local || to.port == 0 || contains(special, to.address) ||
        is_loopback(to.address) != is_loopback(settings.sip.addresses[*local].address) ||
        (!settings.media_networks.empty() && !contains(settings.media_networks, to.address))) {
        return false;
    }
    // Clients and other nodes share our address only on loopback, which is for development.
    if (std::ranges::count(settings.sip.addresses, to.address, &Prefix::address) != 0 &&
        (!is_loopback(to.address) || to.port == settings.sip.port || to.port == settings.sip.tls_port)) {
        return false;
    }
    return std::ranges::none_of(settings.sip.routes, [&](const sip::Route& route) {
        return std::ranges::count(route, to, &sip::NextHop::endpoint) != 0;
    });
}

std::optional<Endpoint> endpoint_of(std::string_view host, std::optional<std::uint16_t> port) {
    const auto address = IpAddress::parse(host);
    return address && port ? std::optional(Endpoint{*address, *port}) : std::nullopt;
}

bool accepts_mcdata(std::string_view types) {
    for (; !types.empty(); types = trim_front(types)) {
        const std::string_view type = take(types, types.find(' '));
        if (type == "*" || iequals(type, "application/*") || iequals(type.substr(0, 10), "multipart/") ||
            iequals(type.substr(0, 27), "application/vnd.3gpp.mcdata")) {
            return true;
        }
    }
    return false;
}

std::optional<Stream> msrp_stream(const sip::SdpMedia& medium, Subservice service, SdpRole role) {
    Stream stream{.is_tls = iequals(medium.protocol, "TCP/TLS/MSRP"),
                  .path = std::string(medium.attribute("path").value_or(""))};
    const auto uri = sip::first_of_path(stream.path);
    const std::string_view setup = medium.attribute("setup").value_or("");
    const bool is_one_way = traits_of(service).is_one_way;
    if (!iequals(medium.type, "message") || !(stream.is_tls || iequals(medium.protocol, "TCP/MSRP")) ||
        !uri || uri->is_secure != stream.is_tls || iequals(setup, "holdconn") ||
        (service != Subservice::fd && !accepts_mcdata(medium.attribute("accept-types").value_or("*"))) ||
        (!medium.sends() && (role == SdpRole::offer || !is_one_way)) ||
        (!medium.receives() && (role == SdpRole::answer || !is_one_way))) {
        return std::nullopt;
    }
    // RFC 4975 5.4: with nothing said, the offerer connects.
    stream.waits_for_us = role == SdpRole::offer ? iequals(setup, "passive") : !iequals(setup, "active");
    // RFC 6714 goes by the c= and m= lines, and so do we where the path has a name.
    stream.at = medium.attribute("msrp-cema") ? std::nullopt : endpoint_of(uri->at.host, uri->at.port);
    stream.at = stream.at ? stream.at : endpoint_of(medium.address, medium.port);
    if (service == Subservice::fd && role == SdpRole::offer) {
        stream.file_size = codec::read_metadata(medium.attribute("file-selector").value_or("")).size;
        if (!stream.file_size) {
            return std::nullopt;
        }
    }
    return stream;
}

// TS 24.582 13.5 and 13.6, which spells the parameter in three ways.
std::optional<Stream> tunnel_stream(const sip::SdpMedia& medium) {
    if (!iequals(medium.type, "application") || !iequals(medium.protocol, "udp") ||
        !iequals(medium.formats, "MCDATA")) {
        return std::nullopt;
    }
    Stream stream{
        .waits_for_us = true, .at = endpoint_of(medium.address, medium.port), .source_port = medium.port};
    std::string_view parameters = medium.attribute("fmtp").value_or("");
    take(parameters, parameters.find("mcdata-ipconn"));
    if (skip(parameters, "mcdata-ipconn-s-port=") || skip(parameters, "mcdata-ipconn-sport=") ||
        skip(parameters, "mcdata-ipconn=")) {
        stream.source_port = static_cast<std::uint16_t>(
            parse_decimal(take(parameters, digits.span(parameters)), UINT16_MAX).value_or(0));
    }
    return stream.source_port != 0 ? std::optional(stream) : std::nullopt;
}

}  // namespace

std::optional<Stream> usable_stream(const Node& node, const sip::Sdp& sdp, Subservice service, SdpRole role) {
    for (std::size_t index = 0; index < sdp.media.size(); ++index) {
        const sip::SdpMedia& medium = sdp.media[index];
        auto stream =
            service == Subservice::ipconn ? tunnel_stream(medium) : msrp_stream(medium, service, role);
        if (stream && medium.port != 0 &&
            (!stream->waits_for_us || (stream->at && may_send_media(node, *stream->at)))) {
            stream->index = index;
            return stream;
        }
    }
    return std::nullopt;
}

sip::SdpMedia own_medium(const sip::SdpMedia& offered, Subservice service, SdpRole role, const OwnEnd& own) {
    namespace type = codec::media_type;
    const bool is_offer = role == SdpRole::offer;
    sip::SdpMedia medium{offered.type, own.at.port, offered.protocol, offered.formats};
    if (service == Subservice::ipconn) {
        medium.attributes = {{"fmtp", fmt::format("MCDATA mcdata-ipconn-s-port={}", own.at.port)}};
    } else {
        medium.attributes = {
            {!traits_of(service).is_one_way ? "sendrecv"
             : is_offer                     ? "sendonly"
                                            : "recvonly"},
            {"path", own.path},
            {"accept-types", fmt::format("{} {} multipart/mixed", type::signalling,
                                         service == Subservice::fd ? type::file : type::payload)},
            {"setup", is_offer       ? "actpass"
                      : own.connects ? "active"
                                     : "passive"}};
    }
    // RFC 5547 8.3 has the answer repeat only these two. Keys are for the recipients (5.3).
    for (const sip::SdpAttribute& each : offered.attributes) {
        const bool is_of_file = service == Subservice::fd && each.name.starts_with("file-");
        if (is_offer ? is_of_file || each.name == "key-mgmt"
                     : is_of_file && (each.name == "file-selector" || each.name == "file-transfer-id")) {
            medium.attributes.push_back(each);
        }
    }
    return medium;
}

sip::Sdp answer_with(const sip::Sdp& offer, std::size_t index, sip::SdpMedia medium) {
    sip::Sdp answer;
    for (const sip::SdpMedia& each : offer.media) {
        answer.media.push_back({each.type, 0, each.protocol, each.formats});
    }
    answer.media.at(index) = std::move(medium);
    return answer;
}

}  // namespace mcdatad::service
