#pragma once

#include <cstddef>
#include <filesystem>
#include <stdexcept>
#include <string>
#include <string_view>

namespace mcdatad {

// "FILE:LINE: CAUSE" on one printable line. Line 0 stands for the file as a whole.
std::string located(const std::filesystem::path& file, std::size_t line, std::string_view cause);

// A fault in a configuration or site file.
class InputError : public std::runtime_error {
public:
    InputError(const std::filesystem::path& file, std::size_t line, std::string_view cause)
        : std::runtime_error(located(file, line, cause)) {}
};

}  // namespace mcdatad
