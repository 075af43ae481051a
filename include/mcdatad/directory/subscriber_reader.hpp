#pragma once

#include <filesystem>

#include "mcdatad/directory/builder.hpp"
#include "mcdatad/directory/warnings.hpp"

namespace mcdatad::directory {

// Adds the bindings and affiliations in subscribers.csv to a builder that has every group. Throws InputError.
void read_subscribers(const std::filesystem::path& file, Builder& builder, Warnings& warnings);

}  // namespace mcdatad::directory
