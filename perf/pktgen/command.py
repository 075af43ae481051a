"""The command line of perf/pktgen/replay."""

import argparse
import itertools
import json
import math
import os
import shutil
import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from benchmark.paths import CORE_ADDRESS, CORE_MAC, SERVER_ADDRESS, SERVER_MAC
from benchmark.programs import GENERATOR, ROOT, BenchmarkError, Json
from benchmark.site import MOST_GROUPS, MOST_USERS, Site, usual_groups

from . import kit, lab, sender
from .summary import is_sound, summarise

Step = Callable[[argparse.Namespace], int]

EXIT_UNSOUND = 2
LAB_STATIONS = kit.Stations(server=kit.Station(SERVER_ADDRESS, SERVER_MAC),
                            responder=kit.Station(CORE_ADDRESS, CORE_MAC),
                            pktgen=kit.Station("192.0.2.3", "02:00:00:00:00:03"))
LAB_CPUS = 5


def up_to(most: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not 1 <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"expected 1 to {most:,}")
        return int(text)
    return number


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError("expected a number above 0")
    return float(text)


def executable(text: str) -> Path:
    found = shutil.which(text)
    if found is None:
        raise argparse.ArgumentTypeError(f"{text} is not an executable file")
    return Path(found).absolute()


def build_folder() -> Path:
    folder = Path(os.environ.get("MCDATAD_BUILD", ROOT / "build")).resolve()
    if not (folder / GENERATOR).is_file():
        raise BenchmarkError(f"{folder / GENERATOR} is missing: build it, or set MCDATAD_BUILD")
    return folder


def write_kit(options: argparse.Namespace, stations: kit.Stations, device: str, cores: Json) -> None:
    folder, build = options.kit, build_folder()
    count, needed = math.ceil(options.rate * options.seconds), kit.requests_for(options.rate)
    requests = options.requests or min(count, needed)
    site = Site(options.users, options.groups or usual_groups(options.members), options.members)
    site_folder = site.provide(folder)
    for stale in kit.PLAN, kit.DAEMON_RESULT, kit.RESPONDER_RESULT, kit.PKTGEN_RESULT:
        (folder / stale).unlink(missing_ok=True)
    frame_bytes = kit.write_capture(build, folder, stations, site_folder, requests, options.text_bytes)
    plan = kit.Plan(stations, site_folder.name, site.recipients, options.rate, count, requests, frame_bytes)
    (folder / kit.CONFIG).write_text(kit.daemon_config(plan, site, device, cores))
    (folder / kit.PLAN).write_text(json.dumps(asdict(plan)))
    ending = ", so expect repeats." if requests < min(count, needed) else "."
    print(f"The capture holds {requests:,} requests, and {count:,} will be sent. A loop at this rate needs "
          f"{needed:,} to outlast timer J{ending}", file=sys.stderr)


def prepare(options: argparse.Namespace) -> int:
    stations = kit.Stations(*(kit.Station(*given)
                              for given in (options.server, options.responder, options.sender)))
    write_kit(options, stations, options.device, {"control": options.cpus[0], "workers": options.cpus[1:]})
    return 0


def respond(options: argparse.Namespace) -> int:
    command = kit.responder_command(build_folder(), options.kit, options.device, options.cpu)
    with (options.kit / kit.RESPONDER_RESULT).open("w") as result:
        os.dup2(result.fileno(), sys.stdout.fileno())
    os.execv(command[0], list(command))


def send(options: argparse.Namespace) -> int:
    result = sender.send(options.pktgen, options.kit, options.device, options.cpus, options.link_gbits)
    (options.kit / kit.PKTGEN_RESULT).write_text(json.dumps(result))
    return 0


def summary(options: argparse.Namespace) -> int:
    figures = summarise(options.kit)
    print(json.dumps(figures, indent=2))
    return 0 if is_sound(figures) else EXIT_UNSOUND


def whole_lab(options: argparse.Namespace) -> int:
    cpus = sorted(os.sched_getaffinity(0))
    control, worker, responder, *pktgen = itertools.islice(itertools.cycle(cpus), LAB_CPUS)
    if len(cpus) < LAB_CPUS:
        print(f"With fewer than {LAB_CPUS} CPUs the programs share, so rates mean little.", file=sys.stderr)
    write_kit(options, LAB_STATIONS, lab.device("server"),
              {"control": control, "workers": [worker], "idle": "sleep" if len(cpus) < LAB_CPUS else "poll"})
    lab.run_lab(build_folder(), options.kit, options.pktgen, responder, pktgen)
    return summary(options)


def add_load_options(step: argparse.ArgumentParser) -> None:
    step.add_argument("--rate", type=positive, default=1000, help="requests a second (1000)")
    step.add_argument("--seconds", type=positive, default=10, help="how long to send (10)")
    step.add_argument("--requests", type=up_to(1 << 30), help="in the capture (enough for no repeats)")
    step.add_argument("--members", type=up_to(MOST_USERS), default=25,
                      help="recipients of a request; 1 is one-to-one (25)")
    step.add_argument("--users", type=up_to(MOST_USERS), default=100_000, help="in the site (100000)")
    step.add_argument("--groups", type=up_to(MOST_GROUPS), help="in the site (10000, or fewer if large)")
    step.add_argument("--text-bytes", type=int, default=64, help="of each message (64)")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description="Loads mcdatad from your own Pktgen-DPDK. Our programs are taken from $MCDATAD_BUILD, by "
                    "default build/. See docs/pktgen.md.")
    steps = parser.add_subparsers(required=True, metavar="STEP")

    def add_step(name: str, action: Step, text: str) -> argparse.ArgumentParser:
        step = steps.add_parser(name, help=text, description=text)
        step.add_argument("kit", type=lambda text: Path(text).resolve(), help="the folder of the run's files")
        step.set_defaults(action=action)
        return step

    step = add_step("lab", whole_lab, "All the other steps, on veths in a private network namespace.")
    step.add_argument("--pktgen", type=executable, required=True, help="the Pktgen binary")
    add_load_options(step)

    step = add_step("prepare", prepare, "Write the site, the capture and the daemon's configuration.")
    for option, user in ("--server", "the daemon"), ("--responder", "the responder"), ("--sender", "Pktgen"):
        step.add_argument(option, nargs=2, required=True, metavar=("IPV4", "MAC"), help=f"{user}'s port")
    step.add_argument("--device", required=True, help="the daemon's PCI address or DPDK virtual driver")
    step.add_argument("--cpus", type=int, nargs="+", default=[0, 1], metavar="CPU",
                      help="of the daemon's control thread, then of each worker (0 1)")
    add_load_options(step)

    step = add_step("respond", respond, "Answer and count copies until SIGINT or SIGTERM.")
    step.add_argument("--device", required=True, help="a PCI address or a DPDK virtual driver")
    step.add_argument("--cpu", type=int, required=True)

    step = add_step("send", send, "Replay the capture with Pktgen.")
    step.add_argument("--pktgen", type=executable, required=True, help="the Pktgen binary")
    step.add_argument("--device", required=True, help="a PCI address or a DPDK virtual driver")
    step.add_argument("--cpus", type=int, nargs=2, required=True, metavar=("DISPLAY", "PORT"))
    step.add_argument("--link-gbits", type=positive, required=True, help="the speed that the port reports")

    add_step("summary", summary, f"Print the counts as JSON. Exits with {EXIT_UNSOUND} on any loss or fault.")
    return parser.parse_args()


def main() -> int:
    options = parse_arguments()
    try:
        return int(options.action(options))
    except (BenchmarkError, OSError) as error:
        print(f"perf/pktgen/replay: {error}", file=sys.stderr)
        return 1
