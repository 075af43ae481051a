#pragma once

#include <cstddef>
#include <memory>
#include <memory_resource>
#include <span>
#include <string_view>
#include <type_traits>
#include <vector>

#include "mcdatad/base/page_array.hpp"

namespace mcdatad::directory {

// Keeps copies side by side in the order they were made, and frees them all at once.
class Arena {
public:
    std::string_view keep(std::string_view text) { return {copy(std::span(text)).data(), text.size()}; }

    // From the start of a cache line, so that a short text takes one miss.
    std::string_view keep_on_own_line(std::string_view text) {
        auto* first = static_cast<char*>(memory_.allocate(text.size(), 64));
        return {first, text.copy(first, text.size())};
    }

    template <typename T, typename Allocator>
    std::span<const T> keep(const std::vector<T, Allocator>& items) {
        return copy(std::span(items));
    }

    std::pmr::memory_resource* resource() { return &memory_; }

private:
    template <typename T>
    std::span<const T> copy(std::span<const T> items) {
        static_assert(std::is_trivially_destructible_v<T>);
        if (items.empty()) {
            return {};
        }
        T* first = static_cast<T*>(memory_.allocate(items.size_bytes(), alignof(T)));
        std::uninitialized_copy(items.begin(), items.end(), first);
        return {first, items.size()};
    }

    std::pmr::monotonic_buffer_resource memory_{huge_page_memory()};
};

}  // namespace mcdatad::directory
