#pragma once

#include <cstddef>
#include <cstdint>

// The MSRP switch's fixed bounds. docs/msrp.md says what happens beyond each.
namespace mcdatad::media::msrp {

inline constexpr std::size_t max_unbound = 2048;
inline constexpr std::size_t max_unbound_per_source = 512;

// On one connection.
inline constexpr std::size_t max_chunk_bytes = std::size_t{64} << 10U;  // that we send
inline constexpr std::size_t max_output_bytes = std::size_t{512} << 10U;
inline constexpr std::size_t max_awaited_verdicts = 64;
inline constexpr std::uint64_t max_discarded_bytes = std::uint64_t{32} << 20U;  // of one chunk

// Of one leg.
inline constexpr std::size_t max_open_messages = 8;
inline constexpr std::size_t max_unanswered_chunks = 128;
inline constexpr std::uint64_t framing_allowance = std::uint64_t{64} << 10U;

inline constexpr std::size_t max_one_way_messages = 64;
inline constexpr std::uint64_t max_two_way_message_bytes = std::uint64_t{16} << 20U;
// What one leg of a two-way room has yet to acknowledge.
inline constexpr std::size_t max_backlog_messages = 4096;
inline constexpr std::uint64_t max_backlog_bytes = std::uint64_t{32} << 20U;

// In the spool.
inline constexpr std::size_t max_messages = 262144;
inline constexpr std::size_t max_open_files = 1024;
inline constexpr std::size_t max_memory_bytes_each = std::size_t{256} << 10U;
inline constexpr std::size_t max_memory_bytes = std::size_t{64} << 20U;
inline constexpr std::size_t max_unwritten_bytes = std::size_t{8} << 20U;

}  // namespace mcdatad::media::msrp
