"""Fan-out while members join and leave the groups, against the same daemon when they do not."""

import statistics

from .daemon import LoadedDaemon, answers_missed, loaded_daemon, moved
from .generator import Setup, failures_of, median_of, rate_figures, totals_of
from .programs import Json
from .state import State

WORKER_THREAD = "worker-0"
# A difference of a tenth needs more windows than a rate does.
PAIRS_PER_WINDOW = 2


def costed_window(daemon: LoadedDaemon, setup: Setup, changes: float) -> Json:
    """A window with the worker's own cost: its busy cycles, less the share in which it was preempted."""
    def reading() -> tuple[float, ...]:
        return daemon.counters()["worker_busy_cycles"], *daemon.program.thread_seconds(WORKER_THREAD)

    before = reading()
    window = daemon.generator.offer(setup.conditions.times.seconds, setup.conditions.rate, changes=changes)
    busy, running, waiting = (late - early for late, early in zip(reading(), before))
    on_cpu = running / (running + waiting) if running else 1.0
    copies = window["delivered"] + window["visitor_copies"]
    return {**window, "worker_cycles_per_delivery": busy * on_cpu / max(copies, 1),
            "worker_cycles_per_request": busy * on_cpu / max(window["requests"], 1),
            "worker_busy": min(busy / (window["seconds"] * window["cycles_per_second"]), 1.0),
            "worker_preempted": 1 - on_cpu}


def medians(windows: list[Json]) -> Json:
    names = ("worker_cycles_per_delivery", "worker_cycles_per_request", "worker_busy", "worker_preempted",
             "generator_busy", "changes_per_second")
    return {**rate_figures([window["deliveries_per_second"] for window in windows]),
            **{name: median_of(windows, name) for name in names}}


def measure_churn(setup: Setup) -> Json:
    """Half of the visitors are affiliated at any time, so both kinds of window have the same fan-out."""
    conditions, times, site = setup.conditions, setup.conditions.times, setup.case.site
    visitors, pairs = range(site.users, site.everyone), PAIRS_PER_WINDOW * times.windows
    state = State(setup)
    state.create()
    limits = state.limits(times.short_warm_up + 2 * pairs * times.seconds)
    with loaded_daemon(setup, limits, state.tables(), ["--tokens", state.mint(site.users)]) as daemon:
        start = [daemon.generator.publish("log-on", visitors),
                 daemon.generator.publish("affiliate", visitors[:(len(visitors) + 1) // 2]),
                 daemon.generator.offer(times.short_warm_up, conditions.rate, changes=conditions.changes)]
        windows = [costed_window(daemon, setup, changes)
                   for _ in range(pairs) for changes in (0, conditions.changes)]
        counters = daemon.counters()
        # No window waits for a visitor's copy, so the last may have come since.
        steps = [*start, *windows, daemon.generator.offer(0)]

    quiet, churning, totals = windows[::2], windows[1::2], totals_of(steps)
    failures = failures_of(steps) or answers_missed(counters, totals)
    if not totals_of(churning)["visitor_copies"]:
        failures.append("no copy reached a member who comes and goes")
    # Pair by pair, since the machine's speed drifts.
    cost = "worker_cycles_per_delivery"
    ratios = [loud[cost] / max(calm[cost], 1) for calm, loud in zip(quiet, churning)]
    return setup.row("mcdatad", {
        **medians(churning), **totals, "quiet": medians(quiet), "cost_to_quiet": statistics.median(ratios),
        "cost_to_quiet_by_pair": ratios, "asked_changes_per_second": conditions.changes,
        "warm_up_seconds": times.short_warm_up, "file_system": state.file_system(),
        "counters": moved(counters)}, failures)
