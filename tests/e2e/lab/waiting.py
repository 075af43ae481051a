"""Waiting for something to happen. The deadline only ends a test that has already failed."""

import time
from typing import Callable, TypeVar

PATIENCE = 30.0

T = TypeVar("T")


def wait_for(probe: Callable[[], T | None], what: str | Callable[[], str]) -> T:
    """Polls until `probe` returns a true value, and returns that."""
    deadline = time.monotonic() + PATIENCE
    pause = 0.0005
    while not (found := probe()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting for {what() if callable(what) else what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.02)
    return found
