#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "mcdatad/directory/warnings.hpp"

namespace mcdatad::directory {

struct SiteFiles {
    std::filesystem::path service_configuration;
    std::vector<std::filesystem::path> groups;    // sorted
    std::vector<std::filesystem::path> profiles;  // sorted
    std::optional<std::filesystem::path> subscribers;
};

// Finds a site's files, whatever the case of their names. Throws InputError.
SiteFiles find_site_files(const std::filesystem::path& folder, Warnings& warnings);

}  // namespace mcdatad::directory
