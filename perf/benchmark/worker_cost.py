"""What a window costs the worker, for cases that compare two kinds of window on one daemon."""

from .daemon import LoadedDaemon
from .generator import median_of, rate_figures
from .programs import Json

WORKER_THREAD = "worker-0"
COST = "worker_cycles_per_delivery"


def costed_window(daemon: LoadedDaemon, seconds: float, rate: float, changes: float = 0,
                  fd: bool = False) -> Json:
    """A window with the worker's own cost: its busy cycles, less the share in which it was preempted."""
    def reading() -> tuple[float, ...]:
        return daemon.counters()["worker_busy_cycles"], *daemon.program.thread_seconds(WORKER_THREAD)

    before = reading()
    window = daemon.generator.offer(seconds, rate, changes=changes, fd=fd)
    busy, running, waiting = (late - early for late, early in zip(reading(), before))
    on_cpu = running / (running + waiting) if running else 1.0
    copies = window["delivered"] + window.get("visitor_copies", 0)
    return {**window, "worker_cycles_per_delivery": busy * on_cpu / max(copies, 1),
            "worker_cycles_per_request": busy * on_cpu / max(window["requests"], 1),
            "worker_busy": min(busy / (window["seconds"] * window["cycles_per_second"]), 1.0),
            "worker_preempted": 1 - on_cpu}


def medians(windows: list[Json]) -> Json:
    names = ("worker_cycles_per_delivery", "worker_cycles_per_request", "worker_busy", "worker_preempted",
             "generator_busy", "changes_per_second")
    return {**rate_figures([window["deliveries_per_second"] for window in windows]),
            **{name: median_of(windows, name) for name in names if name in windows[0]}}


def cost_ratios(windows: list[Json], against: list[Json]) -> list[float]:
    """Pair by pair, since the machine's speed drifts."""
    return [window[COST] / max(other[COST], 1) for window, other in zip(windows, against)]
