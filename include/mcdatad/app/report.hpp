#pragma once

#include <string>

#include "mcdatad/datapath/port.hpp"
#include "mcdatad/datapath/worker_threads.hpp"

namespace mcdatad::app {

// One line of JSON with every counter, in total and for each worker, and the port's statistics if there is a
// port. `http` and `msrp` are null if there is no such server.
std::string counter_report(const datapath::WorkerThreads& workers, const Counters& control,
                           const Counters* http, const Counters* msrp, const datapath::Port* port);

}  // namespace mcdatad::app
