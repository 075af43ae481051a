#include "faulty_disk.hpp"

#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>

namespace mcdatad::store::disk {
namespace {

std::atomic<bool> stalled = false;
std::atomic<bool> stall_reached = false;

bool has_run_out(std::atomic<int>& left) {
    return left != never && left-- <= 0;
}

int fail(int cause) {
    errno = cause;
    return -1;
}

// Only a power cut could tell this from a real flush, which would make the tests slow.
int flush() {
    if (has_run_out(calls_until_killed)) {
        raise(SIGKILL);
    }
    if (stalled) {
        stall_reached = true;
        stall_reached.notify_all();
        stalled.wait(true);
    }
    ++flushes;
    return has_run_out(flushes_until_errors) ? fail(EIO) : 0;
}

ssize_t write_at(int descriptor, const void* bytes, size_t size, off64_t offset) {
    if (has_run_out(calls_until_killed)) {
        syscall(SYS_pwrite64, descriptor, bytes, size / 2, offset);
        raise(SIGKILL);
    }
    return full ? fail(ENOSPC) : syscall(SYS_pwrite64, descriptor, bytes, size, offset);
}

}  // namespace

Stall::Stall() {
    stall_reached = false;
    stalled = true;
}

Stall::~Stall() {
    stalled = false;
    stalled.notify_all();
}

void Stall::wait_until_reached() const {
    stall_reached.wait(false);
}

}  // namespace mcdatad::store::disk

extern "C" int fsync(int) {
    return mcdatad::store::disk::flush();
}

extern "C" int fdatasync(int) {
    return mcdatad::store::disk::flush();
}

extern "C" ssize_t pwrite64(int fd, const void* buf, size_t n, off64_t offset) {
    return mcdatad::store::disk::write_at(fd, buf, n, offset);
}
