#pragma once

#include <benchmark/benchmark.h>

#include <functional>
#include <stdexcept>

#include "loadgen/request_writer.hpp"

namespace mcdatad::micro {

// A generated site, with the roster that describes it.
struct Site {
    std::string folder;
    load::Roster roster;
};

inline constexpr std::size_t usual_text_bytes = 64;
inline const load::RunMark mark(0x6d63646174616421);

inline Endpoint core_endpoint() {
    return Endpoint::parse("192.0.2.2:5060").value();
}

inline void require(bool condition, const char* complaint) {
    if (!condition) {
        throw std::runtime_error(complaint);
    }
}

// A case that throws is reported with SkipWithError, and fails the program.
void add_case(const std::string& name, std::function<void(benchmark::State&)> run);

void add_mbuf_cases();

// Each site must outlive the run.
void add_parse_cases(const Site& site);
void add_classify_cases(const Site& site);
void add_engine_cases(const Site& site);

}  // namespace mcdatad::micro
