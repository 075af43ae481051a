#pragma once

#include <filesystem>

#include "mcdatad/directory/builder.hpp"
#include "mcdatad/directory/warnings.hpp"

namespace mcdatad::directory {

// Adds the groups of one TS 24.481 document, with their members. Throws InputError.
void read_groups(const std::filesystem::path& file, Builder& builder, Warnings& warnings);

}  // namespace mcdatad::directory
