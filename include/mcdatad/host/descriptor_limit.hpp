#pragma once

#include <sys/resource.h>

#include <algorithm>
#include <cstdint>

namespace mcdatad::host {

// Raises the process's limit on open files towards `wanted`, and returns what it then is.
inline std::uint64_t allow_descriptors(std::uint64_t wanted) {
    rlimit limit{};
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0) {
        return wanted;
    }
    const rlimit raised{std::clamp<rlim_t>(wanted, limit.rlim_cur, limit.rlim_max), limit.rlim_max};
    return setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : limit.rlim_cur;
}

}  // namespace mcdatad::host
