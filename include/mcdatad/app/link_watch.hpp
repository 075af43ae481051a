#pragma once

#include <string>

#include "mcdatad/datapath/port.hpp"

namespace mcdatad::app {

// Follows the port's link and carries out resets. While either makes the port unusable, the workers hold back
// what they have not sent and keep their timers running.
class LinkWatch {
public:
    LinkWatch(datapath::Port& port, const datapath::Settings& settings);

    void poll(Millis now);

private:
    bool is_up(Millis now);

    datapath::Port& port_;
    std::string interface_;  // the kernel interface under a virtual driver, if any
    Millis next_check_ = 0;
};

}  // namespace mcdatad::app
