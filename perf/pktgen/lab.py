"""A whole run on one machine: three af_packet ports on a bridge, in a private network namespace."""

import json
import signal
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from benchmark.namespace import leave_the_host
from benchmark.programs import DAEMON, Program, run_command

from . import sender
from .kit import CONFIG, DAEMON_RESULT, PKTGEN_RESULT, RESPONDER_RESULT, Plan, Stations, responder_command

# What DPDK's af_packet driver reports, whatever the interface.
LINK_GBITS = 10


def device(role: str) -> str:
    return f"net_af_packet0,iface={role}"


def lay_network(stations: Stations) -> None:
    leave_the_host()
    run_command("ip link add switch type bridge mcast_snooping 0")
    run_command("ip link set switch up")
    for role, station in asdict(stations).items():
        run_command(f"ip link add {role} address {station['mac']} type veth peer name to-{role}")
        run_command(f"ip link set to-{role} master switch up")
        run_command(f"ip link set {role} arp off up")


def run_lab(build: Path, kit: Path, pktgen: Path, responder_cpu: int, pktgen_cpus: Sequence[int]) -> None:
    """Leaves the three results in the kit."""
    lay_network(Plan.read(kit).stations)
    with Program("responder", responder_command(build, kit, device("responder"), responder_cpu),
                 kit) as responder:
        responder.await_ready()
        with Program("mcdatad", [build / DAEMON, "--config", kit / CONFIG], kit) as daemon:
            daemon.await_ready()
            results = {PKTGEN_RESULT: sender.send(pktgen, kit, device("pktgen"), pktgen_cpus, LINK_GBITS)}
            # The daemon drains before it reports, so the responder stops last.
            results[DAEMON_RESULT] = daemon.result_on(signal.SIGTERM)
            results[RESPONDER_RESULT] = responder.result_on(signal.SIGTERM)
    for name, result in results.items():
        (kit / name).write_text(json.dumps(result))
