#include "mcdatad/base/allocator.hpp"

#include <cstddef>
#include <cstring>

extern "C" [[gnu::weak]] int mallctl(const char* name, void* old_value, std::size_t* old_size,
                                     void* new_value, std::size_t new_size);

namespace mcdatad {
namespace {

template <typename T>
T* read_pointer(const char* name) {
    T* value = nullptr;
    std::size_t size = sizeof(void*);
    return mallctl != nullptr && mallctl(name, static_cast<void*>(&value), &size, nullptr, 0) == 0 ? value
                                                                                                   : nullptr;
}

}  // namespace

const std::uint64_t* thread_allocated_bytes() {
    return read_pointer<const std::uint64_t>("thread.allocatedp");
}

std::string start_allocator_thread() {
    const char* version = read_pointer<const char>("version");
    if (version == nullptr) {
        return "the system's";
    }
    // Only the first background thread is started by the caller; any other could be started by a worker.
    std::size_t threads = 1;
    bool on = true;
    const bool started = mallctl("max_background_threads", nullptr, nullptr, &threads, sizeof threads) == 0 &&
                         mallctl("background_thread", nullptr, nullptr, &on, sizeof on) == 0;
    const std::string number(version, std::strcspn(version, "-"));
    return "jemalloc " + number + (started ? "" : " without a background thread");
}

}  // namespace mcdatad
