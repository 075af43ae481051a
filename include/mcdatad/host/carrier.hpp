#pragma once

#include <string>

namespace mcdatad::host {

// Whether a kernel interface is up and has a link. False if there is no such interface.
bool has_carrier(const std::string& interface);

}  // namespace mcdatad::host
