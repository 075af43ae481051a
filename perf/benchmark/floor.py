"""The floor: one core that only transmits frames of a copy's size."""

import signal

from .generator import Setup, rate_figures
from .paths import Memif, wire_bytes
from .programs import GENERATOR, START_SECONDS, Json, Program

MOST_RUNS = 3


def flood_once(setup: Setup, path: Memif, copy_bytes: int) -> tuple[Json, Json]:
    """What was sent from the server's end and CPU, and what was received at the generator's."""
    conditions = setup.conditions
    program, seconds = conditions.build / GENERATOR, conditions.times.floor_seconds
    # An end that has finished holds its port, since memif unmaps the rings under the other when it leaves.
    common = ["--hold", "--warm-up", seconds / 4]
    with Program("flood", [program, "flood", *path.flood_arguments(), *common, "--cpu", conditions.server_cpu,
                           "--seconds", seconds, "--message-bytes", copy_bytes], setup.folder) as flood:
        flood.await_ready()
        with Program("sink", [program, "sink", "--device", path.core_device(), *common,
                              "--cpu", conditions.generator_cpu], setup.folder) as sink:
            sent = flood.await_result(START_SECONDS + seconds)
            received = sink.result_on(signal.SIGTERM)
            flood.stop()
    return sent, received


def measure_floor(setup: Setup, path: Memif, copy_bytes: int) -> Json:
    count = min(setup.conditions.times.windows, MOST_RUNS)
    runs = [flood_once(setup, path, copy_bytes) for _ in range(count)]
    frames_per_copy = runs[0][0]["frames_per_message"]
    figures = rate_figures([received["frames_per_second"] / frames_per_copy for _, received in runs])
    lost = sum(sent["frames"] - received["frames"] for sent, received in runs)
    failures = [f"lost: {lost}"] if lost else []
    if figures["deliveries_per_second"] == 0:
        failures.append("no frame came after the warm-up")
    return setup.row("floor", {
        **figures, "lost": lost, "copy_bytes": copy_bytes, "frames_per_copy": frames_per_copy,
        "gbit_per_second": figures["deliveries_per_second"] * wire_bytes(copy_bytes) * 8e-9}, failures)
