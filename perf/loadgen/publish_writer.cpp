#include "publish_writer.hpp"

#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/codec/presence.hpp"
#include "mcdatad/codec/service_ids.hpp"
#include "transaction.hpp"

namespace mcdatad::load {
namespace {

constexpr std::string_view publish_boundary = "publish-part";
constexpr std::uint32_t for_ever = UINT32_MAX;

}  // namespace

PublishWriter::PublishWriter(const Roster& roster, RunMark mark, const Channel& channel)
    : roster_(roster),
      mark_(mark),
      via_(fmt::format("SIP/2.0/{} {};branch={}", channel.transport(), channel.own().to_string(),
                       branch_prefix_of(mark))) {}

std::string PublishWriter::log_on(std::uint64_t transaction, std::uint32_t user,
                                  std::string_view token) const {
    const std::string client = roster_.client_id.name_of(user);
    codec::McdataInfo info;
    info.client_id = client;
    return request(transaction, user,
                   {"poc-settings", for_ever, codec::mcdata_info_text(info, token),
                    codec::media_type::poc_settings, codec::write_poc_settings({client})});
}

std::string PublishWriter::affiliate(std::uint64_t transaction, std::uint32_t user,
                                     std::span<const std::uint32_t> groups) const {
    codec::Presence presence{roster_.mcdata_id.name_of(user),
                             {{roster_.client_id.name_of(user)}},
                             fmt::format("{:x}", transaction)};
    for (const std::uint32_t group : groups) {
        presence.tuples.front().affiliations.push_back({roster_.group_id.name_of(group)});
    }
    codec::McdataInfo info;
    info.request_uri = presence.entity;
    return request(
        transaction, user,
        {"presence", groups.empty() ? 0 : for_ever, codec::mcdata_info_text(info), codec::media_type::pidf,
         codec::write_presence(presence, codec::Presence::Form::per_user)});
}

std::string PublishWriter::request(std::uint64_t transaction, std::uint32_t user,
                                   const Publication& publication) const {
    const std::string body = fmt::format(
        "--{0}\r\nContent-Type: {1}\r\n\r\n{2}\r\n--{0}\r\nContent-Type: {3}\r\n\r\n{4}\r\n--{0}--\r\n",
        publish_boundary, codec::media_type::info, publication.info, publication.type, publication.document);
    return fmt::format(
        "PUBLISH {0} SIP/2.0\r\nVia: {1}{2:016x}\r\nVia: SIP/2.0/UDP 198.51.100.7;branch=z9hG4bK{3:016x}\r\n"
        "Max-Forwards: 69\r\nFrom: <{4}>;tag={3:016x}\r\nTo: <{0}>\r\nCall-ID: {3:016x}\r\nCSeq: 1 "
        "PUBLISH\r\n"
        "P-Asserted-Identity: <{4}>\r\nP-Asserted-Service: {5}\r\nEvent: {6}\r\nExpires: {7}\r\n"
        "Content-Type: multipart/mixed;boundary={8}\r\nContent-Length: {9}\r\n\r\n{10}",
        roster_.psi, via_, transaction, scramble(mark_.value() + transaction),
        roster_.public_identity.name_of(user), codec::icsi::mcdata, publication.event, publication.expires,
        publish_boundary, body.size(), body);
}

}  // namespace mcdatad::load
