#pragma once

#include <optional>
#include <string>

namespace mcdatad::host::test {

// Moves the process into a new, empty network namespace in which it may create a TAP. Returns why it cannot.
std::optional<std::string> enter_network_namespace();

// What a shell command prints. Throws if it fails.
std::string shell(const std::string& command);

}  // namespace mcdatad::host::test
