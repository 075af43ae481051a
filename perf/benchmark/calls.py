"""Driving mcdata-load as both parties of one-to-one sessions."""

from collections.abc import Sequence

from .generator import Generator, failures_of
from .programs import Json

CALL_FAILURES = ("lost", "misdirected", "rejected", "faults")
CALL_COUNTS = (*CALL_FAILURES, "calls", "completed", "datagrams", "delivered", "verified")
# Few enough for any socket's buffer.
HOLDS_OUTSTANDING = 16
# Calls that are set up more slowly than this are given up.
LEAST_HOLDS_PER_SECOND = 100


class Caller(Generator):
    mode = ("calls",)
    counts = CALL_COUNTS

    def call(self, seconds: float, outstanding: int) -> Json:
        """Sets sessions up and ends each at once, in a closed loop."""
        return self._step(f"calls {seconds} {outstanding}", seconds)

    def hold(self, count: int) -> Json:
        """Sets sessions up and leaves them. `held` has the media of each party."""
        return self._step(f"hold {count} {HOLDS_OUTSTANDING}", count / LEAST_HOLDS_PER_SECOND)

    def send_datagrams(self, seconds: float, outstanding: int) -> Json:
        return self._step(f"datagrams {seconds} {outstanding}", seconds)


def call_totals(steps: Sequence[Json]) -> Json:
    return {name: sum(step[name] for step in steps) for name in CALL_COUNTS}


def call_failures(steps: Sequence[Json]) -> list[str]:
    failures = failures_of(steps, CALL_FAILURES)
    if any(step["rejected"] for step in steps):
        failures.append(f"the first to be rejected got {steps[-1]['first_rejection']}")
    return failures
