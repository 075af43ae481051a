#include "mcdatad/base/page_array.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <string>
#include <system_error>

namespace mcdatad {

void* map_pages(std::size_t bytes) {
    bytes = std::max<std::size_t>(bytes, 1);
    void* pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) {
        throw std::system_error(errno, std::generic_category(),
                                "cannot allocate a table of " + std::to_string(bytes) + " bytes");
    }
    madvise(pages, bytes, MADV_HUGEPAGE);
    std::memset(pages, 0, bytes);
    return pages;
}

void unmap_pages(void* pages, std::size_t bytes) {
    munmap(pages, std::max<std::size_t>(bytes, 1));
}

}  // namespace mcdatad
