#include "mcdatad/base/page_array.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <string>
#include <system_error>

namespace mcdatad {
namespace {

void* map_untouched(std::size_t bytes) {
    bytes = std::max<std::size_t>(bytes, 1);
    void* pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) {
        throw std::system_error(errno, std::generic_category(),
                                "cannot allocate a table of " + std::to_string(bytes) + " bytes");
    }
    madvise(pages, bytes, MADV_HUGEPAGE);
    return pages;
}

class HugePageMemory final : public std::pmr::memory_resource {
    void* do_allocate(std::size_t bytes, std::size_t /*alignment*/) override { return map_untouched(bytes); }
    void do_deallocate(void* pages, std::size_t bytes, std::size_t /*alignment*/) override {
        unmap_pages(pages, bytes);
    }
    bool do_is_equal(const memory_resource& other) const noexcept override { return this == &other; }
};

}  // namespace

void* map_pages(std::size_t bytes) {
    return std::memset(map_untouched(bytes), 0, bytes);
}

std::pmr::memory_resource* huge_page_memory() {
    static HugePageMemory memory;
    return &memory;
}

void unmap_pages(void* pages, std::size_t bytes) {
    munmap(pages, std::max<std::size_t>(bytes, 1));
}

}  // namespace mcdatad
