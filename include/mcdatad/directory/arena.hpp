#pragma once

#include <algorithm>
#include <memory_resource>
#include <string_view>

#include "mcdatad/base/page_array.hpp"

namespace mcdatad::directory {

// Keeps copies side by side in the order they were made, and frees them all at once.
class Arena {
public:
    std::string_view keep(std::string_view text) {
        auto* first = static_cast<char*>(memory_.allocate(std::max<std::size_t>(text.size(), 1), 1));
        return {first, text.copy(first, text.size())};
    }

    std::pmr::memory_resource* resource() { return &memory_; }

private:
    std::pmr::monotonic_buffer_resource memory_{huge_page_memory()};
};

}  // namespace mcdatad::directory
