"""The command line of perf/run."""

import argparse
import json
import os
import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from . import report
from .paths import Memif
from .plan import USUAL_TEXT_BYTES, Case, Conditions
from .programs import ROOT, BenchmarkError, Json, build
from .site import LARGEST_TEXT, MOST_GROUPS, MOST_USERS, Site, usual_groups
from .systems import measure_daemon, measure_floor

# Recipients and bytes of text.
FULL_CASES = [(1, 64), (10, 64), (25, 64), (100, 64), (1000, 64), (10_000, 64), (100, 1000)]
QUICK_CASES = [(1, 64), (25, 64), (100, 64)]
# A full run warms up for longer than timer J, so that the daemon's tables are at their steady size.
FULL_TIMES = {"warm_up": 33.0, "seconds": 10.0}
QUICK_TIMES = {"warm_up": 0.5, "seconds": 2.0}
LONGEST_FLOOR_SECONDS = 3.0


def whole(least: int, most: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"expected {least} to {most}")
        return int(text)
    return number


def parse_options() -> argparse.Namespace:
    cpus = sorted(os.sched_getaffinity(0))
    parser = argparse.ArgumentParser(
        prog="perf/run", description="Measures one mcdatad worker over memif, and the floor beside it. Needs "
        "two CPUs, but no root or hugepages. Exits with 1 if anything is lost, misdirected or faulty.")
    add = parser.add_argument
    add("--quick", action="store_true", help="fewer cases, for seconds each")
    add("--json", type=Path, metavar="FILE", help="also write the rows here")
    add("--members", type=whole(1, MOST_USERS - 1), nargs="+", metavar="N",
        help="recipients of each request, one case for each; 1 is one-to-one")
    add("--text-bytes", type=whole(16, LARGEST_TEXT), metavar="N", help="the text's size in every case (64)")
    add("--users", type=whole(2, MOST_USERS), default=100_000, metavar="N", help="in the site (%(default)s)")
    add("--groups", type=whole(1, MOST_GROUPS), metavar="N",
        help="in the site (10000, or as many as give 2.6 million memberships)")
    add("--sites", type=Path, metavar="DIR", help="keep generated sites here, and use those already there")
    add("--warm-up", type=float, metavar="SECONDS", help="before the measuring window (33; quick 0.5)")
    add("--seconds", type=float, help="the measuring window (10; quick 2)")
    add("--settle", type=float, default=2.0, metavar="SECONDS",
        help="how long a copy may come after the window (%(default)s)")
    add("--rate", type=float, default=0.0, help="requests a second in an open loop (a closed loop)")
    add("--outstanding", type=whole(1, 1 << 20), default=1024, metavar="N",
        help="deliveries under way in the closed loop (%(default)s)")
    add("--window", type=whole(1, 1 << 22), default=1024, metavar="N",
        help="the daemon's sip.window (%(default)s)")
    add("--ring", type=int, choices=[1 << power for power in range(6, 15)], default=1024, metavar="SLOTS",
        help="the size of each memif ring, a power of two (%(default)s)")
    add("--sample-every", type=whole(1, 1 << 30), default=1021, metavar="N",
        help="verify one in this many copies in full (%(default)s)")
    add("--server-cpu", type=int, default=cpus[-1], metavar="CPU", help="for the worker (%(default)s)")
    add("--generator-cpu", type=int, default=cpus[0], metavar="CPU",
        help="for the generator and the daemon's control core (%(default)s)")
    add("--no-build", action="store_true", help="use the programs in $MCDATAD_BUILD, or build/, as they are")
    options = parser.parse_args()
    if options.server_cpu == options.generator_cpu:
        parser.error("the server and the generator need a CPU each")
    for name, seconds in (QUICK_TIMES if options.quick else FULL_TIMES).items():
        if getattr(options, name) is None:
            setattr(options, name, seconds)
    return options


def cases_of(options: argparse.Namespace) -> list[Case]:
    shapes = QUICK_CASES if options.quick else FULL_CASES
    if options.members:
        shapes = [(members, USUAL_TEXT_BYTES) for members in options.members]
    cases = (Case(Site(options.users, options.groups or usual_groups(members), members),
                  options.text_bytes or text_bytes) for members, text_bytes in shapes)
    return list(dict.fromkeys(cases))


def conditions_of(options: argparse.Namespace) -> Conditions:
    return Conditions(
        build=Path(os.environ.get("MCDATAD_BUILD") or ROOT / "build").resolve(),
        server_cpu=options.server_cpu, generator_cpu=options.generator_cpu, warm_up=options.warm_up,
        seconds=options.seconds, floor_seconds=min(options.seconds, LONGEST_FLOOR_SECONDS),
        settle=options.settle, rate=options.rate, outstanding=options.outstanding, window=options.window,
        sample_every=options.sample_every)


def measure(case: Case, conditions: Conditions, options: argparse.Namespace) -> list[Json]:
    with tempfile.TemporaryDirectory(prefix="mcdatad-perf-") as name:
        folder = Path(name)
        site = case.site.provide(options.sites.resolve() if options.sites else folder)
        path = Memif(folder, options.ring)
        daemon = measure_daemon(case, site, path, conditions, folder)
        if not daemon["sound"]:
            return [daemon]
        floor = measure_floor(case, daemon["copy_bytes"], path, conditions, folder)
    if floor["sound"]:
        daemon["ratio_to_floor"] = daemon["deliveries_per_second"] / floor["deliveries_per_second"]
    return [floor, daemon]


def run(options: argparse.Namespace) -> bool:
    conditions = conditions_of(options)
    if not options.no_build:
        print(f"Bringing {conditions.build} up to date", file=sys.stderr)
        build(conditions.build)
    print(report.header(), flush=True)
    rows = []
    for case in cases_of(options):
        for row in measure(case, conditions, options):
            rows.append(row)
            print(report.lines(row), flush=True)
        # After every case, so that a run that is cut short keeps what it has measured.
        if options.json:
            options.json.write_text(json.dumps(rows, indent=2) + "\n")
    return all(row["sound"] for row in rows)


def main() -> int:
    options = parse_options()
    # So that the children and the temporary folder are cleaned up.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return 0 if run(options) else 1
    except (BenchmarkError, OSError) as error:
        print(f"perf/run: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
