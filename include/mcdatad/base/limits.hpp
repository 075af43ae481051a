#pragma once

#include <cstddef>

// Bounds that are fixed at build time. docs/configuration.md lists them beside the configurable ones.
namespace mcdatad::limits {

// The largest UDP payload over IPv4, applied to every transport in both directions.
inline constexpr std::size_t message_bytes = 65507;
inline constexpr std::size_t header_fields = 128;
inline constexpr std::size_t mime_parts = 40;
inline constexpr std::size_t aggregated_reports = 32;  // in one MESSAGE
inline constexpr std::size_t aggregated_bytes = 4096;  // of those reports together
inline constexpr std::size_t fd_signalling_bytes = 4096;
inline constexpr std::size_t uri_bytes = 512;
inline constexpr std::size_t xml_depth = 16;
inline constexpr std::size_t xml_attributes = 16;  // on one element
inline constexpr std::size_t xml_namespaces = 32;  // declarations in scope at once
inline constexpr std::size_t clients_per_user = 16;
inline constexpr std::size_t groups_per_user = 1024;  // affiliations, whatever the profile allows
inline constexpr std::size_t workers = 64;
inline constexpr std::size_t local_addresses = 8;
inline constexpr std::size_t hops_per_route = 8;
inline constexpr std::size_t remote_functions = 24;
inline constexpr std::size_t neighbours = 1024;
inline constexpr std::size_t mailbox_bytes = std::size_t{1} << 20U;  // each way between two cores
// Frames of file transfers leave this much of a mailbox free, which is more than any other mail asks for.
inline constexpr std::size_t mailbox_bytes_kept_from_files = mailbox_bytes * 3 / 4;

}  // namespace mcdatad::limits
