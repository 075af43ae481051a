#pragma once

#include <unistd.h>

namespace mcdatad::host {

// Owns a file descriptor, or the negative result of failing to open one.
class Descriptor {
public:
    explicit Descriptor(int fd) : fd_(fd) {}
    Descriptor(const Descriptor&) = delete;
    Descriptor& operator=(const Descriptor&) = delete;
    ~Descriptor() {
        if (fd_ >= 0) {
            ::close(fd_);
        }
    }

    int get() const { return fd_; }

private:
    int fd_;
};

}  // namespace mcdatad::host
