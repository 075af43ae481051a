#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>

#include <CLI/CLI.hpp>

#include "mcdatad/app/daemon.hpp"
#include "mcdatad/base/input_error.hpp"
#include "mcdatad/host/streams.hpp"

namespace {

using namespace mcdatad;

// An accepted message reserves room for all its copies, so a larger group could never be served.
void check_groups_fit(const std::string& file, const app::Config& config,
                      const directory::Directory& directory, std::vector<std::string>& warnings) {
    std::vector<std::size_t> members(directory.group_count());
    for (std::size_t index = 0; index < directory.user_count(); ++index) {
        for (const directory::Membership& membership : directory.user_at(index).memberships) {
            ++members[membership.group];
        }
    }
    for (std::size_t index = 0; index < directory.group_count(); ++index) {
        const directory::Group& group = directory.group_at(index);
        std::size_t copies = 0;
        for (const directory::Audience& audience : group.audiences) {
            copies += audience.targets.size();
        }
        if (copies > config.service.sip.capacity.copies) {
            throw InputError(
                file, 0, fmt::format("limits.copies must be at least {}, the size of {}", copies, group.id));
        }
        if (members[index] > config.service.sip.capacity.copies) {
            warnings.push_back(located(file, 0,
                                       fmt::format("limits.copies is less than the {} members of {}, whose "
                                                   "messages will be refused if more than that affiliate",
                                                   members[index], group.id)));
        }
    }
}

void check_or_run(const std::string& file, bool check_only) {
    std::vector<std::string> warnings;
    const app::Config config = app::read_config(file, warnings);
    auto directory = directory::Directory::load(config.site, config.remotes, warnings);
    check_groups_fit(file, config, directory, warnings);
    const identity::TokenVerifier verifier(config.identity);
    host::check_tls(config.streams.tls);
    for (const std::string& warning : warnings) {
        spdlog::warn("{}", warning);
    }
    if (check_only) {
        fmt::print("{}: valid; {} users, {} groups\n", file, directory.user_count(), directory.group_count());
    } else {
        app::run_daemon(config, directory, verifier);
    }
}

}  // namespace

int main(int argc, char** argv) try {
    spdlog::set_default_logger(spdlog::stderr_color_st("mcdatad"));
    spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%e %^%l%$ %v");

    CLI::App cli("An MCData server (3GPP TS 24.282) on DPDK.", "mcdatad");
    std::string file;
    bool check_only = false;
    cli.add_option("-c,--config", file, "The configuration file")->required()->type_name("FILE");
    cli.add_flag("--check", check_only, "Validate the configuration and the site, then exit");
    cli.set_version_flag("--version", "mcdatad " MCDATAD_VERSION);
    CLI11_PARSE(cli, argc, argv);

    check_or_run(file, check_only);
    return 0;
} catch (const std::exception& error) {
    std::fprintf(stderr, "mcdatad: %s\n", error.what());
    return 1;
}
