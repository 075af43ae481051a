#pragma once

#include <functional>
#include <string>

#include "mcdatad/control/settings.hpp"
#include "mcdatad/service/node.hpp"
#include "mcdatad/sip/client_transactions.hpp"
#include "mcdatad/store/store.hpp"

namespace mcdatad::control {

// Takes one line for the operator, which may hold any bytes.
using Warn = std::function<void(std::string_view)>;

// What all parts of the control core work with.
struct Context {
    const Settings& settings;
    const service::Node& node;
    directory::Directory& directory;
    store::Store& store;
    sip::ClientTransactions& requests;
    Counters& counters;
    Warn warn;
    Instant now;

    const sip::Settings& sip() const { return node.settings().sip; }
};

// Unguessable, and fit for a tag, a Call-ID or a p-id.
std::string unique_token();

}  // namespace mcdatad::control
