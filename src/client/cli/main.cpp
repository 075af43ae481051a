#include "command.hpp"

namespace mcdatad::client::cli {
namespace {

ExitCode run(int argc, char** argv) {
    CLI::App cli("An MCData client (3GPP TS 24.282) for labs and tests.", "mcdata-client");
    cli.set_version_flag("--version", "mcdata-client " MCDATAD_VERSION);
    cli.footer("Exit codes: 0 done, 1 bad usage or a local fault, 2 refused, 3 no answer.");
    cli.failure_message([](const CLI::App*, const CLI::Error& error) {
        return fmt::format("mcdata-client: {}\nRun with --help for the options.\n", printable(error.what()));
    });
    cli.require_subcommand(1, 1);
    Commands commands;
    for (const auto add :
         {add_send_command, add_listen_command, add_user_commands, add_file_commands, add_session_commands}) {
        add(cli, commands);
    }
    try {
        cli.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
        return cli.exit(error) == 0 ? ExitCode::success : ExitCode::error;
    }
    return (*std::ranges::find_if(commands, &Command::chosen))->run();
}

}  // namespace
}  // namespace mcdatad::client::cli

int main(int argc, char** argv) try {
    return static_cast<int>(mcdatad::client::cli::run(argc, argv));
} catch (const std::exception& error) {
    std::fprintf(stderr, "mcdata-client: %s\n", error.what());
    return static_cast<int>(mcdatad::client::ExitCode::error);
}
