#pragma once

#include <atomic>
#include <climits>

// Replaces the C library's pwrite64, fdatasync and fsync in this program, SQLite's calls included.
namespace mcdatad::store::disk {

inline constexpr int never = INT_MAX;

inline std::atomic<int> flushes = 0;                   // so far
inline std::atomic<int> flushes_until_errors = never;  // then each fails with EIO
inline std::atomic<bool> full = false;                 // writes fail with ENOSPC
inline std::atomic<int> calls_until_killed = never;    // by SIGKILL, halfway if the call is a write

// While this lives, a flush waits.
class Stall {
public:
    Stall();
    Stall(const Stall&) = delete;
    ~Stall();

    void wait_until_reached() const;
};

}  // namespace mcdatad::store::disk
