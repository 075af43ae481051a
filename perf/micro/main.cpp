#include <algorithm>
#include <cstdio>
#include <filesystem>

#include "cases.hpp"
#include "loadgen/documents.hpp"

namespace mcdatad::micro {
namespace {

bool any_failed = false;

void print_help() {
    std::puts(
        "Usage: microbenchmarks [OPTION]... [SITE]...\n"
        "Each SITE is a folder with a roster.json, as kept by `perf/run --sites`. The default is three\n"
        "sites of 10,000 users. Exits with 1 if a case does not get the right result.\n");
    benchmark::PrintDefaultHelp();
}

std::vector<Site> read_sites(std::vector<std::string> folders) {
    if (folders.empty()) {
        for (const auto& entry : std::filesystem::directory_iterator(DEFAULT_SITES)) {
            folders.push_back(entry.path());
        }
    }
    std::vector<Site> sites;
    for (const std::string& folder : folders) {
        if (folder.starts_with('-')) {
            throw std::runtime_error("unknown option " + printable(folder) + "; see --help");
        }
        sites.push_back({folder, load::read_roster(folder + "/roster.json")});
    }
    require(!sites.empty(), "no site in " DEFAULT_SITES);
    std::ranges::sort(sites, {}, [](const Site& site) { return site.roster.recipients; });
    return sites;
}

}  // namespace

void add_case(const std::string& name, std::function<void(benchmark::State&)> run) {
    // The analyser cannot see that the library's registry owns what it is given.
#ifdef __clang_analyzer__
    std::ignore = std::pair(name, std::move(run));
#else
    benchmark::RegisterBenchmark(name.c_str(), [run = std::move(run)](benchmark::State& state) {
        try {
            run(state);
        } catch (const std::exception& error) {
            state.SkipWithError(error.what());
            any_failed = true;
        }
    });
#endif
}

}  // namespace mcdatad::micro

int main(int argc, char** argv) try {
    using namespace mcdatad::micro;
    benchmark::Initialize(&argc, argv, print_help);
    const std::vector<Site> sites = read_sites({argv + 1, argv + argc});
    add_parse_cases(sites.back());
    add_classify_cases(sites.back());
    std::ranges::for_each(sites, add_engine_cases);
    add_mbuf_cases();
    const std::size_t cases_run = benchmark::RunSpecifiedBenchmarks();
    benchmark::Shutdown();
    return any_failed || cases_run == 0 ? 1 : 0;
} catch (const std::exception& error) {
    std::fprintf(stderr, "microbenchmarks: %s\n", error.what());
    return 1;
}
