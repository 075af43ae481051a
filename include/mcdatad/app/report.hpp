#pragma once

#include <string>

#include "mcdatad/datapath/port.hpp"
#include "mcdatad/datapath/worker_threads.hpp"

namespace mcdatad::app {

// One line of JSON with every counter, in total and for each worker, and the port's statistics if there is a
// port. `http` is null if there is no media storage function.
std::string counter_report(const datapath::WorkerThreads& workers, const Counters& control,
                           const Counters* http, const datapath::Port* port);

}  // namespace mcdatad::app
