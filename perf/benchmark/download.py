"""One file over HTTPS from mcdatad and from nginx, in turns on the same CPU, and its upload to mcdatad."""

import hashlib
import random
import signal
import statistics
from pathlib import Path

from . import nginx
from .curl import CIPHER, Curl, Request
from .daemon import moved, ready_daemon
from .generator import Setup, median_of
from .programs import BenchmarkError, Json, Program
from .storage import Storage

# A round is brief, so that the machine's speed seldom changes within one.
ROUNDS_PER_WINDOW = 3
# Each stays on the disk until the run ends.
MOST_UPLOADS = 3
USER = GROUP = 0
BLOCK_BYTES = 1 << 20


def write_random(file: Path, size: int) -> None:
    chance = random.Random(0)
    with file.open("wb") as out:
        for start in range(0, size, BLOCK_BYTES):
            out.write(chance.randbytes(min(BLOCK_BYTES, size - start)))


def take_hash(file: Path) -> str:
    """Removes the file too, so that the kernel does not write it out during the rounds."""
    with file.open("rb") as content:
        digest = hashlib.file_digest(content, "sha256").hexdigest()
    file.unlink()
    return digest


def timed(curl: Curl, server: Program, request: Request, status: int, size: int) -> Json:
    before = server.threads_cpu_seconds()
    transfer, = curl.run([request], status)
    cpu_seconds = server.threads_cpu_seconds() - before
    if status == 200 and transfer.body_bytes != size:
        raise BenchmarkError(f"{dict(request)['url']} gave {transfer.body_bytes} of {size} bytes")
    return {"bytes_per_second": size / transfer.seconds, "location": transfer.location,
            "server_seconds_per_gigabyte": cpu_seconds / size * 1e9,
            "server_busy": min(cpu_seconds / transfer.seconds, 1.0), "client_busy": curl.busy}


def speed_figures(rounds: list[Json]) -> Json:
    speeds = [each["bytes_per_second"] for each in rounds]
    names = ("bytes_per_second", "server_seconds_per_gigabyte", "server_busy", "client_busy")
    return {**{name: median_of(rounds, name) for name in names}, "rounds": speeds,
            "spread": (max(speeds) - min(speeds)) / statistics.median(speeds)}


def against_nginx(ours: Json, tunings: dict[str, Json]) -> Json:
    """Round by round, since the machine's speed drifts, and against the tuning that leaves us lowest."""
    ratios = {tuning: [own / peer for own, peer in zip(ours["rounds"], figures["rounds"])]
              for tuning, figures in tunings.items()}
    share, best = min((statistics.median(each), tuning) for tuning, each in ratios.items())
    return {"nginx": tunings, "nginx_best": best, "speed_to_nginx": share,
            "speed_to_nginx_by_round": ratios[best]}


def measure_download(setup: Setup) -> Json:
    """The SIP worker sleeps on this path, so each server has the CPU to itself in its turn."""
    conditions, size = setup.conditions, setup.conditions.file_bytes
    storage = Storage(setup, USER)
    curl, scratch = storage.curl, storage.state.folder / "file"
    write_random(scratch, size)
    tables = {**storage.tables(quota=MOST_UPLOADS * size, quota_per_user=MOST_UPLOADS * size),
              "cores": {"files": conditions.server_cpu}}
    with ready_daemon(setup, {}, tables) as daemon, nginx.ready_nginx(setup, storage) as peer:
        uploads = [timed(curl, daemon, storage.upload(USER, GROUP, scratch), 201, size)
                   for _ in range(min(MOST_UPLOADS, conditions.times.windows))]
        url, digest = uploads[-1]["location"], take_hash(scratch)
        sources = {"mcdatad": (daemon, storage.download(USER, url)),
                   **{tuning: (peer, [("url", nginx.url_of(tuning, url.rpartition("/")[2]))])
                      for tuning in nginx.TUNINGS}}

        # This also warms each of them up.
        failures = []
        for name, (_, request) in sources.items():
            curl.run([request], 200, str(scratch))
            if take_hash(scratch) != digest:
                failures.append(f"the download ({name}) differs from the upload")

        rounds: dict[str, list[Json]] = {name: [] for name in sources}
        for number in range(ROUNDS_PER_WINDOW * conditions.times.windows):
            for name in reversed(sources) if number % 2 else sources:
                rounds[name].append(timed(curl, *sources[name], 200, size))
        counters = daemon.result_on(signal.SIGUSR1)["counters"]
        daemon.stop()

    speeds = {name: speed_figures(each) for name, each in rounds.items()}
    ours = speeds.pop("mcdatad")
    return setup.row("mcdatad", {
        "file_bytes": size, "sha256": digest, "cipher": CIPHER, "download": ours,
        **against_nginx(ours, speeds), "upload": speed_figures(uploads),
        "file_system": storage.state.file_system(), "counters": moved(counters)}, failures)
