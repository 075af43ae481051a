#pragma once

#include "mcdatad/app/config.hpp"
#include "mcdatad/directory/directory.hpp"

namespace mcdatad::app {

// Serves until SIGTERM or SIGINT, with the calling thread as the control core. Throws if it cannot start.
void run_daemon(const Config& config, directory::Directory& directory,
                const identity::TokenVerifier& verifier);

}  // namespace mcdatad::app
