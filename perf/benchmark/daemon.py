"""Measurements of mcdatad: rate and latency, overload, and memory for remembered requests."""

import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .daemon_config import USUAL_LIMITS, ample_limits, daemon_config
from .generator import Generator, Setup, cost_figures, failures_of, summary, totals_of
from .plan import TIMER_J_SECONDS
from .programs import DAEMON, Json, Program
from .site import PSIS

# How much room for remembered requests an operator would leave above the peak.
HEADROOM = 1.25
SMALLER_TABLE_DIVISOR = 16
# A request that the link dropped under overload was never accepted, so it is owed nothing.
OVERLOAD_FAILURES = ("accepted_but_lost", "misdirected", "late", "rejected", "faults")


class LoadedDaemon:
    """A running daemon and the generator that faces it."""

    def __init__(self, program: Program, generator: Generator, settle: float, ready_seconds: float) -> None:
        self.program = program
        self.generator = generator
        self._settle = settle
        self.ready_seconds = ready_seconds

    def counters(self) -> Json:
        """Once the daemon has taken the generator's last answers."""
        deadline = time.monotonic() + self._settle
        while True:
            counters = dict(self.program.result_on(signal.SIGUSR1)["counters"])
            if counters["copies_in_flight"] == 0 or time.monotonic() > deadline:
                return counters
            time.sleep(0.02)


def moved(counters: Json) -> Json:
    return {name: value for name, value in counters.items() if value}


def answers_missed(counters: Json, totals: Json) -> list[str]:
    """The daemon takes only a well-formed 200 as a delivery, so this checks the generator's answers."""
    seen = counters["copies_delivered"]
    sent = sum(totals.get(name, 0) for name in ("delivered", "reports_delivered", "visitor_copies"))
    return [] if seen == sent else [f"the daemon saw {seen} of {sent} answers"]


@contextmanager
def ready_daemon(setup: Setup, limits: Json, more_tables: Json | None = None) -> Iterator[Program]:
    config = setup.folder / "mcdatad.toml"
    config.write_text(
        daemon_config(setup.case, setup.site, setup.path, setup.conditions, limits, more_tables))
    with Program("mcdatad", [setup.conditions.build / DAEMON, "--config", config], setup.folder) as program:
        program.await_ready()
        yield program


@contextmanager
def under_load(program: Program, setup: Setup, generator_options: Sequence[object] = (),
               roster: Path | None = None) -> Iterator[LoadedDaemon]:
    """Starts a generator against a daemon that is ready, and in the end stops both."""
    ready_seconds = time.monotonic() - program.started_at
    with Generator(setup, *generator_options, roster=roster) as generator:
        yield LoadedDaemon(program, generator, setup.conditions.settle, ready_seconds)
        generator.stop_polling()
        program.stop()


@contextmanager
def loaded_daemon(setup: Setup, limits: Json, more_tables: Json | None = None,
                  generator_options: Sequence[object] = ()) -> Iterator[LoadedDaemon]:
    with (ready_daemon(setup, limits, more_tables) as program,
          under_load(program, setup, generator_options) as daemon):
        yield daemon


def measure_daemon(setup: Setup, warm_up_seconds: float, peer_rate: float | None = None) -> Json:
    """Several windows from one daemon, then latency at half its peak and at half of `peer_rate`."""
    conditions, times = setup.conditions, setup.conditions.times
    seconds = warm_up_seconds + times.windows * times.seconds + times.latency_seconds
    options = ["--reports", PSIS["controlling_psi"]] if setup.case.kind == "reports" else []
    with loaded_daemon(setup, ample_limits(setup.case, conditions, seconds), None, options) as daemon:
        warm_up = daemon.generator.offer(warm_up_seconds, conditions.rate)
        before = daemon.counters()
        windows = [daemon.generator.offer(times.seconds, conditions.rate) for _ in range(times.windows)]
        counters = daemon.counters()
        figures, failures = summary(setup, warm_up, windows)
        figures["resident_bytes"] = daemon.program.resident_bytes()
        for name, rate in ("latency", figures["requests_per_second"]), ("latency_at_peer_load", peer_rate):
            if rate and times.latency_seconds and not failures:
                figures[name] = daemon.generator.latency(rate / 2)

    failures = failures or answers_missed(counters, figures)
    cycles = counters["worker_busy_cycles"] - before["worker_busy_cycles"]
    figures |= {**cost_figures(cycles, windows), "counters": moved(counters)}
    return setup.row("mcdatad", figures, failures)


def overload_limits(peak_rate: float) -> Json:
    """Admission keeps its defaults. Only the table of remembered requests is sized, and that for the peak."""
    needed = int(HEADROOM * peak_rate * TIMER_J_SECONDS)
    return {"remembered_requests": max(USUAL_LIMITS["remembered_requests"], needed)}


def measure_overload(setup: Setup, peak: Json) -> Json:
    """Offers one daemon twice the rate of the row `peak`, and then half of it."""
    times, rate = setup.conditions.times, peak["requests_per_second"]
    limits = overload_limits(rate)
    with loaded_daemon(setup, limits) as daemon:
        warm_up = daemon.generator.offer(times.short_warm_up)
        resident_before = daemon.program.resident_bytes()
        overload = daemon.generator.offer(times.overload_seconds, 2 * rate)
        resident_after = daemon.program.resident_bytes()
        recovery = daemon.generator.offer(times.windows * times.seconds, rate / 2)
        counters = daemon.counters()

    totals = totals_of([warm_up, overload, recovery])
    failures = failures_of([warm_up, overload, recovery], OVERLOAD_FAILURES)
    failures += [f"unanswered in recovery: {recovery['unanswered']}"] if recovery["unanswered"] > 0 else []
    return setup.row("mcdatad", {
        **totals, "lost": totals["accepted_but_lost"],
        "deliveries_per_second": overload["deliveries_per_second"],
        "generator_busy": overload["generator_busy"],
        "overload": {
            "peak_deliveries_per_second": peak["deliveries_per_second"],
            "offered_share_of_peak": overload["requests_per_second"] / rate,
            "goodput_share_of_peak": overload["deliveries_per_second"] / peak["deliveries_per_second"],
            "refused": overload["refused"], "unanswered": overload["unanswered"],
            "resident_bytes_before": resident_before, "resident_bytes_after": resident_after,
            "recovery_requests": recovery["requests"], "recovery_refused": recovery["refused"],
            **limits,
        },
        "counters": moved(counters),
    }, failures)


def fill_table(setup: Setup, capacity: int) -> tuple[Json, list[Json]]:
    """Loads a daemon until it can remember no more requests, or they would start to expire."""
    seconds = setup.conditions.times.seconds
    windows: list[Json] = []
    with loaded_daemon(setup, {"remembered_requests": capacity, "sender_rate": 0}) as daemon:
        while not windows or not windows[-1]["refused"] and (len(windows) + 1) * seconds < TIMER_J_SECONDS:
            windows.append(daemon.generator.offer(seconds))
        return {"capacity": capacity, "remembered": daemon.counters()["requests_remembered"],
                "resident_bytes": daemon.program.resident_bytes()}, windows


def measure_memory(setup: Setup) -> Json:
    """What two daemons differ by in resident memory, over what they differ by in remembered requests."""
    small, small_windows = fill_table(setup, setup.conditions.remembered // SMALLER_TABLE_DIVISOR)
    large, large_windows = fill_table(setup, setup.conditions.remembered)
    windows = small_windows + large_windows
    failures = failures_of(windows)
    more = large["remembered"] - small["remembered"]
    if more <= 0:
        failures.append("the larger table remembered no more than the smaller")
    return setup.row("mcdatad", {
        **totals_of(windows), "deliveries_per_second": large_windows[0]["deliveries_per_second"],
        "tables": [small, large],
        "bytes_per_remembered_request": (large["resident_bytes"] - small["resident_bytes"]) / max(more, 1),
    }, failures)
