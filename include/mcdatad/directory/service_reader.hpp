#pragma once

#include <filesystem>

#include "mcdatad/directory/directory.hpp"
#include "mcdatad/directory/warnings.hpp"

namespace mcdatad::directory {

// TS 24.484 10.4. Throws InputError.
ServiceConfiguration read_service_configuration(const std::filesystem::path& file, Warnings& warnings);

}  // namespace mcdatad::directory
