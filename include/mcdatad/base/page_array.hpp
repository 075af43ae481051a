#pragma once

#include <cstddef>
#include <memory_resource>
#include <type_traits>

namespace mcdatad {

// Zeroed, resident memory, on transparent huge pages where the kernel allows. The calling thread touches
// every page, which places them on its NUMA node. Throws std::system_error.
void* map_pages(std::size_t bytes);
void unmap_pages(void* pages, std::size_t bytes);

// For large tables that workers read at random, where small pages would add a TLB miss to each cache miss.
std::pmr::memory_resource* huge_page_memory();

// A fixed table whose elements start as zero bytes and never cause a page fault afterwards.
template <typename T>
class PageArray {
    static_assert(std::is_trivially_copyable_v<T>);

public:
    explicit PageArray(std::size_t size) : size_(size), data_(static_cast<T*>(map_pages(size * sizeof(T)))) {}
    PageArray(const PageArray&) = delete;
    PageArray& operator=(const PageArray&) = delete;
    ~PageArray() { unmap_pages(data_, size_ * sizeof(T)); }

    std::size_t size() const { return size_; }
    T& operator[](std::size_t index) { return data_[index]; }
    const T& operator[](std::size_t index) const { return data_[index]; }

private:
    std::size_t size_;
    T* data_;
};

}  // namespace mcdatad
