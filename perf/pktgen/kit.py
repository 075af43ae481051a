"""A kit is a folder with all that the three ports of a run need: site, capture and configuration."""

import json
import math
import subprocess
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from benchmark.daemon_config import USUAL_LIMITS, toml_value
from benchmark.paths import SIP_PORT
from benchmark.plan import TIMER_J_SECONDS
from benchmark.programs import GENERATOR, BenchmarkError, Json
from benchmark.site import PSIS, Site

# Pktgen catches up after a stall, so a lap can be shorter than its rate implies.
LAP_MARGIN_PERCENT = 10

CAPTURE = "requests.pcap"
CONFIG = "mcdatad.toml"
PLAN = "plan.json"
# What each of the three ports counted.
DAEMON_RESULT = "mcdatad.json"
RESPONDER_RESULT = "responder.json"
PKTGEN_RESULT = "pktgen.json"


@dataclass(frozen=True)
class Station:
    address: str
    mac: str

    @property
    def endpoint(self) -> str:
        return f"{self.address}:{SIP_PORT}"


@dataclass(frozen=True)
class Stations:
    server: Station
    responder: Station
    pktgen: Station


@dataclass(frozen=True)
class Plan:
    stations: Stations
    site: str  # the folder's name in the kit
    recipients: int
    rate: float
    count: int  # requests to send
    requests: int  # in the capture
    frame_bytes: int

    @staticmethod
    def read(kit: Path) -> "Plan":
        values = read_json(kit / PLAN)
        stations = Stations(**{role: Station(**station) for role, station in values.pop("stations").items()})
        return Plan(stations, **values)


def read_json(file: Path) -> Json:
    """The last line of a file, since the daemon prints one for each SIGUSR1 too."""
    try:
        return dict(json.loads(file.read_text().strip().rpartition("\n")[2]))
    except ValueError as error:
        raise BenchmarkError(f"{file} does not end with a line of JSON: {error}") from None


def requests_for(rate: float) -> int:
    """How many unique requests keep a loop from repeating one within timer J."""
    return math.ceil(rate * TIMER_J_SECONDS * (100 + LAP_MARGIN_PERCENT) / 100)


def is_virtual(device: str) -> bool:
    return device.startswith("net_")


def daemon_config(plan: Plan, site: Site, device: str, cores: Json) -> str:
    server, responder, pktgen = plan.stations.server, plan.stations.responder, plan.stations.pktgen
    needed = {"remembered_requests": min(plan.count + 2, requests_for(plan.rate)),
              "sender_rate": math.ceil(4 * plan.rate / site.senders)}
    tables: dict[str, Json] = {
        # Pktgen is not set up to answer ARP, so the neighbours are static.
        "port": {"device": device, "addresses": [f"{server.address}/24"], "tap": False,
                 "neighbours": [asdict(responder), asdict(pktgen)]},
        "cores": cores,
        "sip": {"port": SIP_PORT, "next_hops": [f"sip:{responder.endpoint};transport=udp"],
                "trusted": [responder.address, pktgen.address]},
        "mcdata": {**PSIS, "site": plan.site},
        "limits": {key: max(USUAL_LIMITS[key], value) for key, value in needed.items()},
    }
    return "".join(f"[{name}]\n" + "".join(f"{key} = {toml_value(value)}\n" for key, value in table.items())
                   for name, table in tables.items())


def _generator(build: Path, mode: str, own: Station, server: Station, site: Path, requests: int) -> list[str]:
    return [str(build / GENERATOR), mode, "--own", own.endpoint, "--far", server.endpoint,
            "--far-mac", server.mac, "--roster", str(site / "roster.json"), "--requests", str(requests)]


def write_capture(build: Path, kit: Path, stations: Stations, site: Path, requests: int,
                  text_bytes: int) -> int:
    """Returns the size of a frame."""
    done = subprocess.run(
        [*_generator(build, "capture", stations.pktgen, stations.server, site, requests), "--own-mac",
         stations.pktgen.mac, "--text-bytes", str(text_bytes), "--output", kit / CAPTURE],
        capture_output=True, text=True)
    if done.returncode != 0:
        raise BenchmarkError(done.stderr.strip())
    return int(json.loads(done.stdout)["frame_bytes"])


def responder_command(build: Path, kit: Path, device: str, cpu: int) -> Sequence[str]:
    plan = Plan.read(kit)
    return [*_generator(build, "respond", plan.stations.responder, plan.stations.server, kit / plan.site,
                        plan.requests),
            "--device", device, "--cpu", str(cpu), *([] if is_virtual(device) else ["--hugepages"])]
