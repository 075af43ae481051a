"""The peer: Kamailio on one core, passing each request on statefully. Its routing is in kamailio.cfg."""

import shutil
from collections.abc import Callable
from pathlib import Path

from .generator import Generator, Setup, cost_figures, failures_of, summary
from .paths import SIP_PORT
from .programs import BenchmarkError, Json, Program
from .site import Site, names

MOST_MEMBERS = 25
SHARED_MEGABYTES = 1024
# One-to-one requests come fastest, and each waits out wt_timer in shared memory.
ONE_TO_ONE_SHARED_MEGABYTES = 3072
PRIVATE_MEGABYTES = 256
MEMORY_MANAGER = "tlsf"
OUTSTANDING_TRIED = (16, 64, 256, 1024)


def write_members(site: Site, folder: Path) -> None:
    """A db_text table of each addressee's public identities."""
    identities = names("public_identity", site.users)
    if site.recipients == 1:
        rows = zip(names("mcdata_id", site.users), identities)
    else:
        rows = zip(names("group_id", site.groups),
                   ("".join(identities[user] for user in members) for members in site.memberships()))
    lines = (f"{key}\t0\t0\t{value}\t0\n".replace(":", "\\:").replace("\t", ":") for key, value in rows)
    folder.mkdir()
    (folder / "members").write_text(
        "key_name(str) key_type(int) value_type(int) key_value(str) expires(int)\n" + "".join(lines))


def start_kamailio(setup: Setup) -> Program:
    site, tables = setup.case.site, setup.folder / "tables"
    if site.recipients > MOST_MEMBERS:
        raise BenchmarkError(f"Kamailio forks to at most {MOST_MEMBERS} members here")
    if not shutil.which("kamailio"):
        raise BenchmarkError("Kamailio is missing: install Debian's package kamailio")
    write_members(site, tables)
    defined = {"LISTEN": f"udp:{setup.path.server_address}:{SIP_PORT}", "TABLES": f'"text://{tables}"',
               "CORE_ADDRESS": f'"{setup.path.core_address}"', "CORE_PORT": f'"{SIP_PORT}"',
               **({"ONE_TO_ONE": "1"} if site.recipients == 1 else {}),
               **({"SESSIONS": "1"} if setup.case.kind == "sessions" else {})}
    # These stand inside transformations, where a plain definition does not reach.
    lengths = {"URI_LENGTH": len(names("public_identity", 1)[0]), "ID_LENGTH": len(names("mcdata_id", 1)[0])}
    routing = Path(__file__).with_suffix(".cfg").read_text()
    for name, length in lengths.items():
        routing = routing.replace(name, str(length))
    (setup.folder / "kamailio.cfg").write_text(routing)
    return Program("kamailio", [
        "taskset", "-c", setup.conditions.server_cpu, "kamailio", "-DD", "-E",
        "-f", setup.folder / "kamailio.cfg", "-Y", setup.folder,
        "-m", ONE_TO_ONE_SHARED_MEGABYTES if setup.case.name == "kamailio-1" else SHARED_MEGABYTES,
        "-M", PRIVATE_MEGABYTES, "-x", MEMORY_MANAGER,
        *(word for name, value in defined.items() for word in ("-A", f"{name}={value}"))], setup.folder)


def search_outstanding(trial: Callable[[int], float | None]) -> dict[int, float]:
    """The rate by the number outstanding, up to the first that loses anything and so gives None."""
    rates = {}
    for outstanding in OUTSTANDING_TRIED:
        if (rate := trial(outstanding)) is None:
            break
        rates[outstanding] = rate
    return rates


def measure_kamailio(setup: Setup) -> Json:
    times, rate = setup.conditions.times, setup.conditions.rate
    with start_kamailio(setup) as kamailio:
        kamailio.await_ready()
        with Generator(setup, "--proxy") as generator:
            def trial(outstanding: int) -> float | None:
                window = generator.offer(times.trial_seconds, outstanding=outstanding)
                return None if failures_of([window]) else window["deliveries_per_second"]

            warm_up = generator.offer(times.short_warm_up, rate, OUTSTANDING_TRIED[1])
            tried = search_outstanding(trial)
            best = max(tried, key=tried.__getitem__, default=OUTSTANDING_TRIED[0])
            before = kamailio.cpu_seconds()
            windows = [generator.offer(times.seconds, rate, best) for _ in range(times.windows)]
            cycles = (kamailio.cpu_seconds() - before) * warm_up["cycles_per_second"]
            figures, failures = summary(setup, warm_up, windows)
            figures |= cost_figures(cycles, windows)
            if times.latency_seconds and figures["requests_per_second"] and not failures:
                figures["latency"] = generator.latency(figures["requests_per_second"] / 2)
    return setup.row("kamailio", {**figures, "outstanding": best, "outstanding_tried": tried}, failures)
