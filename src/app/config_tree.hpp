#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

namespace mcdatad::app {

// One value of a TOML file, and a record of what the program asked of it.
struct ConfigNode {
    enum class Kind : std::uint8_t { table, list, text, integer, boolean, fraction, date_or_time };

    Kind kind = Kind::table;
    std::string key;  // empty for an item of a list
    std::size_t line = 0;
    std::string text;
    std::int64_t integer = 0;          // also a boolean, as 0 or 1
    std::vector<ConfigNode> children;  // by line
    std::vector<std::string> known_keys;
};

// Throws InputError.
ConfigNode parse_toml_file(const std::filesystem::path& file);

}  // namespace mcdatad::app
