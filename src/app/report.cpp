#include "mcdatad/app/report.hpp"

#include <nlohmann/json.hpp>

#include "mcdatad/base/allocator.hpp"

namespace mcdatad::app {

std::string counter_report(const datapath::WorkerThreads& workers, const Counters& control,
                           const Counters* http, const Counters* msrp, const datapath::Port* port) {
    nlohmann::json report;
    for (std::size_t index = 0; index < counter_names.size(); ++index) {
        const std::string name(counter_names[index]);
        const auto counter = static_cast<Counter>(index);
        std::uint64_t total = control.get(counter) + (http != nullptr ? http->get(counter) : 0) +
                              (msrp != nullptr ? msrp->get(counter) : 0);
        for (std::size_t worker = 0; worker < workers.size(); ++worker) {
            const std::uint64_t value = workers.counters(worker).get(counter);
            report["workers"][worker][name] = value;
            total += value;
        }
        report["counters"][name] = total;
    }
    if (const std::uint64_t* allocated = thread_allocated_bytes()) {
        report["control_heap_bytes"] = *allocated;
    }
    if (port != nullptr) {
        for (const auto& [name, value] : port->statistics()) {
            report["port"][name] = value;
        }
    }
    return report.dump();
}

}  // namespace mcdatad::app
