#pragma once

#include <cstddef>
#include <filesystem>
#include <string>
#include <vector>

#include "mcdatad/base/input_error.hpp"

namespace mcdatad::directory {

// Collects a site's warnings. One slip in a generated site can repeat a million times, so only the first few
// are put into words.
class Warnings {
public:
    static constexpr std::size_t listed = 100;

    explicit Warnings(std::vector<std::string>& lines) : lines_(lines) {}

    template <typename Describe>
    void add(const Describe& describe) {
        if (++count_ <= listed) {
            lines_.push_back(describe());
        }
    }

    void note_unlisted(const std::filesystem::path& folder) {
        if (count_ > listed) {
            lines_.push_back(located(folder, 0, "warnings not shown: " + std::to_string(count_ - listed)));
        }
    }

private:
    std::vector<std::string>& lines_;
    std::size_t count_ = 0;
};

}  // namespace mcdatad::directory
