"""Running cases one after another, each on its path and with the results that it builds on."""

import sys
import tempfile
from pathlib import Path

from .alerts import measure_alerts
from .churn import measure_churn
from .daemon import measure_daemon, measure_memory, measure_overload
from .download import measure_download
from .durable import measure_durable, measure_restart
from .files import measure_files
from .floor import measure_floor
from .generator import Setup
from .kamailio import measure_kamailio
from .namespace import is_real_root
from .paths import Loopback, Memif, NetworkPath, Veth
from .plan import Case, Conditions
from .programs import Json
from .ratios import sound_row
from .relay import measure_tunnels
from .sessions import measure_sessions


def path_of(kind: str, folder: Path, conditions: Conditions) -> NetworkPath:
    if kind in ("kernel", "tcp", "download", "sessions"):
        return Loopback("tcp" if kind == "tcp" else "udp")
    driver = {"veth": "af_xdp", "af_packet": "af_packet", "kamailio": "socket"}.get(kind)
    if not driver:
        return Memif(folder, conditions.ring)
    drivers = [driver, conditions.veth_generator]
    if "af_xdp" in drivers and not is_real_root():
        print("af_xdp needs real root, so this case runs on af_packet", file=sys.stderr)
        drivers = [each.replace("af_xdp", "af_packet") for each in drivers]
    return Veth(*drivers)


def measure_beside_floor(setup: Setup, path: Memif) -> list[Json]:
    daemon = (measure_tunnels(setup) if setup.case.kind == "relay"
              else measure_daemon(setup, setup.conditions.times.warm_up))
    if not daemon["sound"] or not setup.conditions.times.floor_seconds:
        return [daemon]
    floor = measure_floor(setup, path, daemon["copy_bytes"])
    if floor["sound"]:
        daemon["ratio_to_floor"] = daemon["deliveries_per_second"] / floor["deliveries_per_second"]
    return [floor, daemon]


def measure_on_path(setup: Setup, earlier: list[Json]) -> list[Json]:
    kind, members, times = setup.case.kind, setup.case.site.recipients, setup.conditions.times
    if kind == "kamailio":
        return [measure_kamailio(setup)]
    if kind == "memory":
        return [measure_memory(setup)]
    if kind in ("overload", "alerts"):
        peak = sound_row(earlier, f"memif-{members}") or measure_daemon(setup, times.warm_up)
        measure_beyond = measure_overload if kind == "overload" else measure_alerts
        return [measure_beyond(setup, peak) if peak["sound"] else peak]
    if kind == "durable":
        return [measure_durable(setup)]
    if kind == "restart":
        filled = sound_row(earlier, f"durable-{members}") or measure_durable(setup)
        return [measure_restart(setup, filled) if filled["sound"] else filled]
    if kind == "churn":
        return [measure_churn(setup)]
    if kind == "files":
        return [measure_files(setup)]
    if kind == "download":
        return [measure_download(setup)]
    if kind == "sessions":
        return measure_sessions(setup)
    if kind == "reports":
        return [measure_daemon(setup, times.warm_up)]
    if isinstance(setup.path, Memif):
        return measure_beside_floor(setup, setup.path)
    peer = sound_row(earlier, f"kamailio-{members}") if isinstance(setup.path, Veth) else None
    return [measure_daemon(setup, times.warm_up, peer["requests_per_second"] if peer else None)]


def measure(case: Case, conditions: Conditions, sites: Path, earlier: list[Json]) -> list[Json]:
    with tempfile.TemporaryDirectory(prefix="mcdatad-perf-") as name:
        folder = Path(name)
        site, path = case.site.provide(sites), path_of(case.kind, folder, conditions)
        with path.laid():
            return measure_on_path(Setup(case, site, path, conditions, folder), earlier)
