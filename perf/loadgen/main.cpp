#include <CLI/CLI.hpp>
#include <cstdio>

#include "documents.hpp"
#include "mcdatad/datapath/eal.hpp"
#include "pktgen/capture.hpp"
#include "pktgen/responder.hpp"
#include "port_channel.hpp"
#include "socket_channels.hpp"
#include "tokens.hpp"

namespace {

using namespace mcdatad;
using namespace mcdatad::load;

constexpr int exit_unsound = 2;

struct Options {
    datapath::Settings port;
    unsigned cpu = 0;
    std::string own;
    std::string far;
    std::string far_mac;
    Schedule schedule;
    bool hold = false;

    std::string roster;
    LoadSettings load;
    bool steps = false;
    bool tcp = false;
    bool ipconn = false;
    std::size_t message_bytes = 0;

    CaptureSettings capture;
    std::string own_mac;

    MintSettings mint;
};

void add_common_options(CLI::App& mode, Options& options) {
    mode.option_defaults()->always_capture_default();
    mode.add_option("--device", options.port.device,
                    "A PCI address or a DPDK virtual driver; for sds and calls, also \"kernel\"")
        ->required();
    mode.add_option("--cpu", options.cpu, "The CPU to run on")->required();
    mode.add_flag("--hugepages", options.port.hugepages, "Take DPDK's memory from hugepages");
    mode.add_option("--eal", options.port.eal_arguments, "One more word for DPDK's EAL, as --eal=WORD");
    mode.add_option("--mtu", options.port.mtu, "The link's MTU")->check(CLI::Range(576, 9000));
    const auto seconds = CLI::Range(0.0, 86400.0);
    mode.add_option("--connect", options.schedule.connect, "Seconds to wait for the far end")->check(seconds);
    mode.add_option("--warm-up", options.schedule.warm_up, "Seconds before the window")->check(seconds);
    mode.add_flag("--hold", options.hold,
                  "After the result, keep the port open until SIGTERM, so that a memif peer can stop first");
}

void add_sender_options(CLI::App& mode, Options& options) {
    add_common_options(mode, options);
    mode.add_option("--own", options.own, "Our IPv4 ADDRESS:PORT")->required();
    mode.add_option("--far", options.far, "The far end's IPv4 ADDRESS:PORT")->required();
    mode.add_option("--far-mac", options.far_mac, "The far end's MAC address, if it answers no ARP");
    mode.add_option("--seconds", options.schedule.measure, "The measuring window")
        ->check(CLI::Range(0.001, 86400.0));
}

void add_core_options(CLI::App& mode, Options& options) {
    add_sender_options(mode, options);
    LoadSettings& load = options.load;
    mode.add_option("--roster", options.roster, "The roster.json of the server's site")
        ->required()
        ->check(CLI::ExistingFile);
    mode.add_option("--text-bytes", load.text_bytes, "The size of each message's text")
        ->check(CLI::Range(RequestWriter::least_text, RequestWriter::most_text));
    mode.add_option("--sample-every", load.sample_every, "Verify one in this many copies in full")
        ->check(CLI::Range(1, 1 << 30));
    mode.add_option("--settle", options.schedule.settle, "Seconds to wait before a copy counts as lost")
        ->check(CLI::Range(0.0, 86400.0));
}

void add_call_options(CLI::App& mode, Options& options) {
    add_core_options(mode, options);
    mode.remove_option(mode.get_option("--warm-up"));
    mode.remove_option(mode.get_option("--seconds"));
    mode.get_option("--text-bytes")->description("The size of each datagram's UDP payload");
    mode.add_flag("--ipconn", options.ipconn, "Set up IP connectivity, and not SDS sessions");
}

void add_load_options(CLI::App& mode, Options& options) {
    add_core_options(mode, options);
    LoadSettings& load = options.load;
    mode.add_option("--rate", load.rate, "Requests a second in an open loop; 0 for a closed loop")
        ->check(CLI::Range(0.0, 1e9));
    mode.add_option("--outstanding", load.outstanding, "Deliveries under way in a closed loop")
        ->check(CLI::Range(1, 1 << 20));
    mode.add_flag(
        "--steps", options.steps,
        "Take a step for each line of the standard input: \"SECONDS RATE OUTSTANDING [CHANGES [ALERTS]]\", "
        "the same after \"fd\" to distribute the roster's files, "
        "\"log-on FIRST COUNT OUTSTANDING\" or \"affiliate FIRST COUNT OUTSTANDING\"");
    mode.add_option("--tokens", load.tokens, "What mint wrote, for the steps that log on or affiliate")
        ->check(CLI::ExistingFile);
    mode.add_option("--reports", load.reports_to,
                    "Ask for delivery reports and send them, naming this controlling PSI");
    mode.add_flag("--tcp", options.tcp, "Use TCP, with --device kernel");
    mode.add_flag_callback(
        "--proxy", [&load] { load.server = ServerKind::proxy; },
        "The server is a forking proxy, whose copies have the request's own body");
}

void add_replay_options(CLI::App& mode, Options& options) {
    mode.add_option("--own", options.own, "Our IPv4 ADDRESS:PORT")->required();
    mode.add_option("--far", options.far, "The server's IPv4 ADDRESS:PORT")->required();
    mode.add_option("--far-mac", options.far_mac, "The server's MAC address")->required();
    mode.add_option("--roster", options.roster, "The roster.json of the server's site")->required();
    mode.add_option("--requests", options.capture.requests, "How many requests the capture holds")
        ->required()
        ->check(CLI::Range(1, 1 << 30));
}

void add_capture_options(CLI::App& mode, Options& options) {
    add_replay_options(mode, options);
    mode.add_option("--own-mac", options.own_mac, "The MAC address of the port that replays")->required();
    mode.add_option("--output", options.capture.file, "The pcap file to write")->required();
    mode.add_option("--text-bytes", options.capture.text_bytes, "The size of each message's text")
        ->check(CLI::Range(RequestWriter::least_text, RequestWriter::most_text));
}

void add_mint_options(CLI::App& mode, Options& options) {
    mode.add_option("--roster", options.roster, "The roster.json of the server's site")->required();
    mode.add_option("--key", options.mint.key, "The issuer's private key, RSA or P-256, as PEM")->required();
    mode.add_option("--issuer", options.mint.issuer, "The server's identity.issuer")->required();
    mode.add_option("--first", options.mint.first, "Leave out the users with lower numbers");
    mode.add_option("--output", options.mint.file, "The file to write")->required();
}

Endpoint read_endpoint(const std::string& option, const std::string& text) {
    const auto endpoint = Endpoint::parse(text);
    if (!endpoint || !endpoint->address.is_v4()) {
        throw std::runtime_error(option + ": expected an IPv4 address and a port, such as 192.0.2.1:5060");
    }
    return *endpoint;
}

Ends read_ends(const Options& options) {
    const Ends ends{read_endpoint("--own", options.own), read_endpoint("--far", options.far),
                    parse_mac(options.far_mac)};
    if (!options.far_mac.empty() && !ends.far_mac) {
        throw std::runtime_error("--far-mac: expected a MAC address, such as 02:00:00:00:00:01");
    }
    return ends;
}

void print_line(const std::string& line) {
    std::puts(line.c_str());
    std::fflush(stdout);
}

void print_result(const std::string& result, bool hold) {
    print_line(result);
    if (hold) {
        wait_for_stop();
    }
}

// DPDK and its one port, on the calling thread.
class Device {
public:
    explicit Device(const Options& options)
        : cores_{options.cpu, {options.cpu}},
          eal_(options.port, cores_),
          port_(options.port, cores_),
          hold_(options.hold) {
        std::fprintf(stderr, "ready on %s\n", port_.driver().c_str());
    }

    datapath::Port& port() { return port_; }

    void finish(const std::string& result) const { print_result(result, hold_); }

private:
    datapath::Cores cores_;
    datapath::Eal eal_;
    datapath::Port port_;
    bool hold_;
};

int generate_on(Channel& channel, const Roster& roster, const Options& options) {
    const auto report = [](const LoadResult& step) { print_line(to_json(step)); };
    const LoadResult result = options.steps
                                  ? run_steps(channel, roster, options.load, options.schedule, report)
                                  : run_load(channel, roster, options.load, options.schedule);
    print_result(to_json(result), options.hold);
    return result.totals.sound() ? 0 : exit_unsound;
}

int call_on(Channel& channel, const Roster& roster, const Options& options) {
    const CallResult result = run_call_steps(
        channel, roster, options.ipconn ? Calls::Kind::ipconn : Calls::Kind::sds_session, options.load,
        options.schedule, [](const CallResult& step) { print_line(to_json(step)); });
    print_result(to_json(result), options.hold);
    return result.sound() ? 0 : exit_unsound;
}

int play_core(const Options& options, int (*play)(Channel&, const Roster&, const Options&)) {
    const Ends ends = read_ends(options);
    const Roster roster = read_roster(options.roster);
    if (options.port.device == "kernel") {
        run_on_cpu(options.cpu);
        const auto channel = (options.tcp ? open_tcp_channel : open_udp_channel)(ends.own, ends.far);
        return play(*channel, roster, options);
    }
    if (options.tcp) {
        throw std::runtime_error("--tcp needs --device kernel");
    }
    Device device(options);
    PortChannel channel(device.port(), options.port, ends);
    return play(channel, roster, options);
}

int flood(const Options& options) {
    const Ends ends = read_ends(options);
    Device device(options);
    device.finish(
        to_json(run_flood(device.port(), options.port.mtu, ends, options.message_bytes, options.schedule)));
    return 0;
}

int sink(const Options& options) {
    Device device(options);
    device.finish(to_json(run_sink(device.port(), options.schedule)));
    return 0;
}

int capture(const Options& options) {
    const Ends ends = read_ends(options);
    const auto own_mac = parse_mac(options.own_mac);
    if (!own_mac || !ends.far_mac) {
        throw std::runtime_error("--own-mac and --far-mac: expected the form 02:00:00:00:00:03");
    }
    print_line(write_capture(read_roster(options.roster), ends, *own_mac, options.capture));
    return 0;
}

int mint(const Options& options) {
    print_line(fmt::format(R"({{"tokens":{}}})", write_tokens(read_roster(options.roster), options.mint)));
    return 0;
}

int respond(const Options& options) {
    const Ends ends = read_ends(options);
    const Roster roster = read_roster(options.roster);
    Device device(options);
    PortChannel channel(device.port(), options.port, ends);
    device.finish(run_responder(channel, roster, options.capture.requests, options.schedule.connect));
    return 0;
}

}  // namespace

int main(int argc, char** argv) try {
    Options options;
    options.port.hugepages = false;

    CLI::App cli("A one-core load generator for MCData servers. Each mode prints one line of JSON.",
                 "mcdata-load");
    cli.require_subcommand(1);
    CLI::App& sds_mode = *cli.add_subcommand(
        "sds",
        "Play the SIP core: send SDS requests and answer their copies. Exits with 2 on any loss or fault");
    add_load_options(sds_mode, options);
    CLI::App& calls_mode = *cli.add_subcommand(
        "calls",
        "Play the SIP core in one-to-one sessions, with a step for each line of the standard input: "
        "\"calls SECONDS OUTSTANDING\", \"hold COUNT OUTSTANDING\" or, through the held tunnels, "
        "\"datagrams SECONDS OUTSTANDING\". Exits with 2 on any loss or fault");
    add_call_options(calls_mode, options);
    CLI::App& flood_mode = *cli.add_subcommand("flood", "Only transmit, to measure the floor");
    add_sender_options(flood_mode, options);
    flood_mode.get_option("--far-mac")->required();
    flood_mode.add_option("--message-bytes", options.message_bytes, "The UDP payload whose frames are sent")
        ->required()
        ->check(CLI::Range(std::size_t{1}, limits::message_bytes));
    add_common_options(*cli.add_subcommand("sink", "Only receive and count, until SIGTERM"), options);
    CLI::App& capture_mode = *cli.add_subcommand("capture", "Write unique requests to a pcap file");
    add_capture_options(capture_mode, options);
    CLI::App& respond_mode =
        *cli.add_subcommand("respond", "Answer and count the copies of a replayed capture, until SIGTERM");
    add_common_options(respond_mode, options);
    respond_mode.remove_option(respond_mode.get_option("--warm-up"));
    add_replay_options(respond_mode, options);
    CLI::App& mint_mode = *cli.add_subcommand("mint", "Write an access token for each user to a file");
    add_mint_options(mint_mode, options);
    CLI11_PARSE(cli, argc, argv);

    if (mint_mode) {
        return mint(options);
    }
    if (capture_mode) {
        return capture(options);
    }
    catch_stop_signals();
    if (respond_mode) {
        return respond(options);
    }
    if (sds_mode || calls_mode) {
        return play_core(options, sds_mode ? generate_on : call_on);
    }
    return flood_mode ? flood(options) : sink(options);
} catch (const std::exception& error) {
    std::fprintf(stderr, "mcdata-load: %s\n", error.what());
    return 1;
}
