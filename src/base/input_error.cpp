#include "mcdatad/base/input_error.hpp"

#include "mcdatad/base/text.hpp"

namespace mcdatad {

std::string located(const std::filesystem::path& file, std::size_t line, std::string_view cause) {
    const std::string place = line == 0 ? file.string() : file.string() + ':' + std::to_string(line);
    return printable(place) + ": " + printable(cause);
}

}  // namespace mcdatad
