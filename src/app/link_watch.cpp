#include "mcdatad/app/link_watch.hpp"

#include <spdlog/spdlog.h>

#include "mcdatad/datapath/eal.hpp"
#include "mcdatad/host/carrier.hpp"

namespace mcdatad::app {
namespace {

constexpr Millis check_interval = 100;
constexpr Millis reset_retry_interval = 1000;

}  // namespace

LinkWatch::LinkWatch(datapath::Port& port, const datapath::Settings& settings)
    : port_(port), interface_(datapath::device_argument(settings.device, "iface")) {}

bool LinkWatch::is_up(Millis now) {
    try {
        if (port_.advance_reset()) {
            return false;
        }
    } catch (const std::runtime_error& error) {
        spdlog::error("{}; trying again", error.what());
        next_check_ = now + reset_retry_interval;
        return false;
    }
    // Drivers that sit on a kernel interface report a link whatever its state.
    return port_.reports_link() && (interface_.empty() || host::has_carrier(interface_));
}

void LinkWatch::poll(Millis now) {
    if (now < next_check_) {
        return;
    }
    next_check_ = now + check_interval;
    if (const bool up = is_up(now); up != port_.usable()) {
        port_.set_usable(up);
        spdlog::log(up ? spdlog::level::info : spdlog::level::warn, "link is {}", up ? "up" : "down");
    }
}

}  // namespace mcdatad::app
