#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "mcdatad/control/settings.hpp"
#include "mcdatad/datapath/settings.hpp"
#include "mcdatad/directory/remote_function.hpp"
#include "mcdatad/host/settings.hpp"
#include "mcdatad/identity/token_verifier.hpp"
#include "mcdatad/media/settings.hpp"
#include "mcdatad/service/settings.hpp"

namespace mcdatad::app {

struct Config {
    datapath::Settings port;
    datapath::Cores cores;
    datapath::RelaySettings relay;
    host::TapSettings tap;
    host::StreamSettings streams;
    service::Settings service;
    control::Settings control;
    identity::Settings identity;
    media::Settings media;
    media::MsrpSettings msrp;
    std::filesystem::path state;  // empty to keep everything in memory
    std::filesystem::path site;
    std::vector<directory::RemoteFunction> remotes;
    Millis drain = 5000;  // how long a stopping daemon waits for messages in flight

    bool uses_kernel_sockets() const { return port.device == "kernel"; }
};

// Throws InputError, and adds to `warnings` what is odd but allowed.
Config read_config(const std::filesystem::path& file, std::vector<std::string>& warnings);

}  // namespace mcdatad::app
