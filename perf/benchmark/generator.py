"""Driving one mcdata-load through a series of windows."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from .paths import UNFRAGMENTED_BYTES, NetworkPath, wire_bytes
from .plan import USUAL_TEXT_BYTES, Case, Conditions
from .programs import GENERATOR, START_SECONDS, Json, Program

# The generator gives the counts of reports, publishes and queued FD requests only if it can send them.
FAILURE_COUNTS = ("lost", "misdirected", "late", "rejected", "unanswered", "faults",
                  "reports_lost", "reports_misdirected", "reports_late", "reports_refused",
                  "reports_unanswered", "publishes_refused", "publishes_unanswered")
COUNTS = (*FAILURE_COUNTS, "requests", "accepted", "refused", "delivered", "accepted_but_lost", "duplicate",
          "verified", "reports_sent", "reports_accepted", "reports_delivered", "reports_duplicate",
          "publishes_sent", "publishes_accepted", "visitor_copies", "queued")
# Enough for the store to commit many changes together.
PUBLISHES_OUTSTANDING = 256
# A run of publishes that is slower than this is given up.
LEAST_PUBLISHES_PER_SECOND = 100


@dataclass(frozen=True)
class Setup:
    """One case, ready to be measured."""

    case: Case
    site: Path
    path: NetworkPath
    conditions: Conditions
    folder: Path

    def row(self, system: str, figures: Json, failures: list[str]) -> Json:
        site = self.case.site
        return {"case": self.case.name, "system": system, "path": self.path.name, "driver": self.path.driver,
                "generator_driver": self.path.core_driver, "members": site.recipients,
                "text_bytes": self.case.text_bytes, "users": site.users, "groups": site.groups, **figures,
                "sound": not failures, "failures": failures}


class Generator:
    mode: Sequence[str] = ("sds", "--steps")
    counts: Sequence[str] = COUNTS

    def __init__(self, setup: Setup, *options: object, roster: Path | None = None) -> None:
        self._setup = setup
        conditions = setup.conditions
        self._program = Program("generator", [
            conditions.build / GENERATOR, *self.mode, *setup.path.generator_arguments(), "--hold",
            "--cpu", conditions.generator_cpu, "--roster", roster or setup.site / "roster.json",
            "--text-bytes", setup.case.text_bytes, "--settle", conditions.settle,
            "--sample-every", conditions.sample_every, *options], setup.folder)
        self._totals = dict.fromkeys(self.counts, 0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._program.__exit__()

    def _step(self, line: str, seconds: float) -> Json:
        self._program.tell(line)
        result = self._program.await_result(START_SECONDS + seconds + self._setup.conditions.settle)
        before, self._totals = self._totals, {name: result[name] for name in self.counts if name in result}
        return {**result, **{name: total - before[name] for name, total in self._totals.items()}}

    def offer(self, seconds: float, rate: float = 0, outstanding: int | None = None,
              changes: float = 0, fd: bool = False, alerts: float = 0) -> Json:
        """One window, with counts that are its own and include what was under way at its end."""
        line = f"{seconds} {rate} {outstanding or self._setup.conditions.outstanding} {changes} {alerts}"
        return {**self._step(f"fd {line}" if fd else line, seconds), "asked_rate": rate}

    def publish(self, verb: str, users: range) -> Json:
        """A PUBLISH from each user, in a closed loop. `verb` is log-on or affiliate."""
        return self._step(f"{verb} {users.start} {len(users)} {PUBLISHES_OUTSTANDING}",
                          len(users) / LEAST_PUBLISHES_PER_SECOND)

    def latency(self, rate: float) -> Json:
        """From a request's time in an open loop's timetable to its last copy."""
        window = self.offer(self._setup.conditions.times.latency_seconds, rate)
        failures = failures_of([window]) + ([f"refused: {window['refused']}"] if window["refused"] else [])
        kept = ("asked_rate", "requests_per_second", "requests", "latency_samples",
                "p50_us", "p99_us", "p999_us")
        return {**{name: window[name] for name in kept}, "failures": failures}

    def stop_polling(self) -> None:
        """DPDK's memif driver unmaps the rings as soon as one end leaves, even under a core that is polling.

        So the generator stops polling first, and holds its port until the server has stopped too.
        """
        self._program.tell("")
        self._program.await_result(START_SECONDS)


def totals_of(windows: Sequence[Json]) -> Json:
    return {name: sum(window[name] for window in windows) for name in COUNTS if name in windows[0]}


def failures_of(windows: Sequence[Json], counts: Sequence[str] = FAILURE_COUNTS) -> list[str]:
    totals = totals_of(windows)
    failures = [f"{name}: {totals[name]}" for name in counts if totals.get(name)]
    failures += [f"the first of the {kind} to be refused got {windows[-1][f'{kind}_first_refusal']}"
                 for kind in ("reports", "publishes") if totals.get(f"{kind}_refused")]
    return failures + ([windows[-1]["first_fault"]] if totals["faults"] else [])


def median_of(windows: Sequence[Json], name: str) -> float:
    return float(statistics.median(window[name] for window in windows))


def rate_figures(rates: list[float]) -> Json:
    median = statistics.median(rates)
    return {"deliveries_per_second": median, "windows": rates,
            "spread": (max(rates) - min(rates)) / median if median else 0.0}


def cost_figures(cycles: float, windows: Sequence[Json]) -> Json:
    """From the cycles that the server spent on these windows."""
    totals = totals_of(windows)
    available = sum(window["seconds"] * window["cycles_per_second"] for window in windows)
    return {"worker_cycles_per_delivery": cycles / max(totals["delivered"], 1),
            "worker_cycles_per_request": cycles / max(totals["requests"], 1),
            "worker_busy": min(cycles / available, 1.0)}


def summary(setup: Setup, warm_up: Json, windows: list[Json]) -> tuple[Json, list[str]]:
    """The windows' medians with counts that include the warm-up, and why they do not count."""
    last = windows[-1]
    figures = {
        **rate_figures([window["deliveries_per_second"] for window in windows]),
        **{name: median_of(windows, name)
           for name in ("requests_per_second", "generator_busy", "generator_cycles_per_delivery")},
        **totals_of([warm_up, *windows]),
        **{name: last[name] for name in ("asked_rate", "cycles_per_second", "request_bytes", "copy_bytes")},
        "warm_up_seconds": warm_up["seconds"],
    }
    failures = failures_of([warm_up, *windows])
    if not figures["verified"]:
        failures.append("no copy was verified")
    if setup.path.ethernet:
        figures["gbit_per_second"] = figures["deliveries_per_second"] * wire_bytes(last["copy_bytes"]) * 8e-9
        if setup.case.text_bytes <= USUAL_TEXT_BYTES and last["copy_bytes"] > UNFRAGMENTED_BYTES:
            failures.append(f"a copy of {last['copy_bytes']} bytes does not fit one frame")
    return figures, failures
