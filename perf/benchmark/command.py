"""The command line of perf/run."""

import argparse
import dataclasses
import ipaddress
import json
import os
import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from . import report, second_host
from .cases import measure
from .chart import chart
from .paths import CORE_ADDRESS, SERVER_ADDRESS, Nic
from .plan import (FULL_RUN, FULL_TIMES, QUICK_FLOOR_CASE, QUICK_RUN, QUICK_TIMES, STATEFUL_KINDS, Case,
                   Conditions, case_of)
from .programs import ROOT, BenchmarkError, Json, build
from .ratios import ratios
from .site import LARGEST_TEXT, MOST_GROUPS, MOST_USERS

BUILD = Path(os.environ.get("MCDATAD_BUILD") or ROOT / "build").resolve()
DESCRIPTION = """\
Measures one mcdatad worker beside Kamailio and the floor, in private namespaces. Needs two CPUs and no
hugepages; only af_xdp needs root. Exits with 1 if anything is lost, misdirected or faulty."""
KINDS = """\
A case is KIND-RECIPIENTS, such as memif-25; 1 recipient is one-to-one. A kind alone means its usual cases.
  memif       mcdatad and the floor over memif
  fragmented  the same with 1,000 bytes of text
  many_users  the same with ten times the users
  kamailio    Kamailio on a veth
  veth        mcdatad on that veth: af_xdp for root, else af_packet
  af_packet   mcdatad on that veth: af_packet
  kernel      mcdatad on kernel UDP sockets, over loopback
  tcp         the same over TCP
  overload    twice the memif peak, then half of it
  memory      resident memory for each remembered request
  durable     every user logs on by token and affiliates, with the state on disk
  restart     from exec to the first delivery, with that state
  churn       memif, in windows with and without affiliation changes
  reports     memif, with a delivery report for every copy
  files       memif, in windows of SDS and of file distribution requests
  download    a file over HTTPS from mcdatad and from nginx, and its upload
  relay       memif: datagrams through the tunnels of IP connectivity, and the floor
  sessions    set-ups of one-to-one SDS sessions beside Kamailio, over loopback; the memory of idle ones
  alerts      emergency alerts amid twice the memif peak"""
TIME_HELP = {
    "warm_up": "before the daemon's windows",
    "short_warm_up": "before Kamailio's, and before overload or churn",
    "seconds": "one window",
    "floor_seconds": "one run of the floor; 0 for none",
    "trial_seconds": "one try of a number of outstanding deliveries for Kamailio",
    "latency_seconds": "one open loop at half load; 0 for none",
    "overload_seconds": "the open loop at twice the peak",
}


def whole(least: int, most: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"expected {least} to {most}")
        return int(text)
    return number


def amount(text: str) -> float:
    if not 0 <= float(text) <= 1e9:
        raise argparse.ArgumentTypeError("expected a number from 0 up")
    return float(text)


def selection(text: str) -> tuple[str, int | None]:
    kind, dash, recipients = text.partition("-")
    if kind not in FULL_RUN:
        raise argparse.ArgumentTypeError(f"the kinds are {', '.join(FULL_RUN)}")
    return kind, whole(1, MOST_USERS - 1)(recipients) if dash else None


def parse_options() -> argparse.Namespace:
    cpus = sorted(os.sched_getaffinity(0))
    parser = argparse.ArgumentParser(prog="perf/run", description=DESCRIPTION, epilog=KINDS,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--quick", action="store_true", help="fewer cases, for seconds each")
    add("--only", type=selection, nargs="+", metavar="CASE", help="run just these; see below")
    add("--json", type=Path, metavar="FILE", help="also write the rows here")
    add("--chart", type=Path, metavar="FILE.svg", help="also draw the rates here")
    add("--results", type=Path, metavar="FILE", help="measure nothing: show an earlier --json file")
    add("--prepare", type=Path, metavar="DIR",
        help="measure nothing: write the sites and configurations for a generator on a second host")
    add("--device", default="PCI_ADDRESS", help="with --prepare, the daemon's port")
    add("--addresses", type=ipaddress.IPv4Address, nargs=2, metavar=("SERVER", "GENERATOR"),
        default=[SERVER_ADDRESS, CORE_ADDRESS], help="with --prepare, two addresses in one /24")
    add("--text-bytes", type=whole(16, LARGEST_TEXT), metavar="N",
        help="the text's size in every case (64), and the datagrams' in relay (1400)")
    add("--users", type=whole(2, MOST_USERS), default=100_000, metavar="N", help="in the site (%(default)s)")
    add("--groups", type=whole(1, MOST_GROUPS), metavar="N",
        help="in the site (10000, or as many as give 2.6 million memberships)")
    add("--sites", type=Path, metavar="DIR", help="keep generated sites here, and use those already there")
    for name, meaning in TIME_HELP.items():
        add(f"--{name.replace('_', '-')}", type=amount, metavar="SECONDS",
            help=f"{meaning} ({getattr(FULL_TIMES, name)}; quick {getattr(QUICK_TIMES, name)})")
    add("--windows", type=whole(1, 1000), metavar="N",
        help=f"how many to take the median of ({FULL_TIMES.windows}; quick {QUICK_TIMES.windows})")
    add("--remembered", type=whole(1024, 1 << 27), default=1 << 21, metavar="N",
        help="requests in the larger table of the memory case (%(default)s)")
    add("--changes", type=whole(1, 1_000_000), default=2100, metavar="N",
        help="affiliation changes offered a second in the churn case, a little above its bar (%(default)s)")
    add("--file-bytes", type=whole(1, 1 << 36), default=1 << 28, metavar="N",
        help="the size of the file in the download case (%(default)s)")
    add("--idle-sessions", type=whole(1, 10_000), default=10_000, metavar="N",
        help="how many the sessions case measures the memory of, at most one for each user (%(default)s)")
    add("--state", type=Path, default=BUILD, metavar="DIR",
        help="a folder on the disk to measure, below which databases are kept for the run (the build folder)")
    add("--settle", type=amount, default=2.0, metavar="SECONDS",
        help="how long a copy may come after the window (%(default)s)")
    add("--rate", type=amount, default=0.0, help="requests a second in an open loop (a closed loop)")
    add("--outstanding", type=whole(1, 1 << 20), default=1024, metavar="N",
        help="deliveries under way in the closed loop (%(default)s)")
    add("--window", type=whole(1, 1 << 22), default=1024, metavar="N",
        help="the daemon's sip.window (%(default)s)")
    add("--ring", type=int, choices=[1 << power for power in range(6, 15)], default=1024, metavar="SLOTS",
        help="the size of each memif ring, a power of two (%(default)s)")
    add("--veth-generator", choices=["af_packet", "af_xdp"], default="af_packet",
        help="the generator's driver on the veth, against every server (%(default)s)")
    add("--sample-every", type=whole(1, 1 << 30), default=1021, metavar="N",
        help="verify one in this many copies in full (%(default)s)")
    add("--server-cpu", type=int, default=cpus[-1], metavar="CPU", help="for the worker (%(default)s)")
    add("--generator-cpu", type=int, default=cpus[0], metavar="CPU",
        help="for the generator and, on memif, the daemon's control thread (%(default)s)")
    add("--no-build", action="store_true", help="use the programs in $MCDATAD_BUILD, or build/, as they are")
    options = parser.parse_args()
    if options.server_cpu == options.generator_cpu:
        parser.error("the server and the generator need a CPU each")
    if options.seconds == 0:
        parser.error("--seconds must be above 0")
    return options


def cases_of(options: argparse.Namespace) -> list[Case]:
    usual = QUICK_RUN if options.quick else FULL_RUN
    chosen = {(kind, each) for kind, recipients in options.only or [(kind, None) for kind in usual]
              for each in ([recipients] if recipients else usual.get(kind, FULL_RUN[kind]))}
    return [case_of(kind, recipients, options.users, options.groups, options.text_bytes)
            for kind, recipients in sorted(chosen, key=lambda case: (list(FULL_RUN).index(case[0]), case[1]))]


def conditions_of(options: argparse.Namespace, case: Case, state: Path) -> Conditions:
    given = {name: value for name in (*TIME_HELP, "windows") if (value := getattr(options, name)) is not None}
    if options.quick and case.name != QUICK_FLOOR_CASE:
        given.setdefault("floor_seconds", 0)
    return Conditions(
        build=BUILD, server_cpu=options.server_cpu, generator_cpu=options.generator_cpu,
        times=dataclasses.replace(QUICK_TIMES if options.quick else FULL_TIMES, **given),
        settle=options.settle, rate=options.rate, outstanding=options.outstanding, window=options.window,
        ring=options.ring, veth_generator=options.veth_generator,
        sample_every=options.sample_every, remembered=options.remembered, changes=options.changes,
        file_bytes=options.file_bytes, idle_sessions=options.idle_sessions, state=state)


def measure_all(options: argparse.Namespace) -> list[Json]:
    if not options.no_build:
        print(f"Bringing {BUILD} up to date", file=sys.stderr)
        build(BUILD)
    print(report.header(), flush=True)
    rows: list[Json] = []
    cases = cases_of(options)
    state_parent = options.state.resolve() if any(case.kind in STATEFUL_KINDS for case in cases) else None
    with (tempfile.TemporaryDirectory(prefix="mcdatad-sites-") as scratch,
          tempfile.TemporaryDirectory(prefix="mcdatad-state-", dir=state_parent) as state):
        sites = (options.sites or Path(scratch)).resolve()
        for case in cases:
            for row in measure(case, conditions_of(options, case, Path(state)), sites, rows):
                rows.append(row)
                print(report.lines(row), flush=True)
            # After every case, so that a run that is cut short keeps what it has measured.
            if options.json:
                options.json.write_text(json.dumps(rows, indent=2) + "\n")
    return rows


def show_earlier(file: Path) -> list[Json]:
    try:
        rows = list(json.loads(file.read_text()))
        print(report.header(), *map(report.lines, rows), sep="\n")
    except (ValueError, KeyError, TypeError) as error:
        raise BenchmarkError(f"{file} was not written by --json ({error!r})") from None
    return rows


def run(options: argparse.Namespace) -> bool:
    if options.prepare:
        path = Nic(options.device, *map(str, options.addresses))
        for case in cases_of(options):
            conditions = conditions_of(options, case, options.state)
            print(second_host.prepare(case, path, conditions, options.prepare))
        return True
    rows = show_earlier(options.results) if options.results else measure_all(options)
    print(report.warm_up_note(rows), report.ratio_table(ratios(rows)), sep="\n")
    if options.chart:
        options.chart.write_text(chart(rows))
    return not any(map(report.failures, rows))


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
