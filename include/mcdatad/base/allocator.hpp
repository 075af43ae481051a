#pragma once

#include <cstdint>
#include <string>

// jemalloc, reached through weak symbols so that sanitizer builds and tests link without it.
namespace mcdatad {

// A running total of the bytes that the calling thread has allocated, or null without jemalloc.
const std::uint64_t* thread_allocated_bytes();

// Moves the return of freed memory to a background thread, which inherits the caller's CPU affinity. Returns
// the allocator's name and version.
std::string start_allocator_thread();

}  // namespace mcdatad
