"""What is measured, and under which conditions."""

from dataclasses import dataclass
from pathlib import Path

from .site import Site

USUAL_TEXT_BYTES = 64


@dataclass(frozen=True)
class Case:
    site: Site
    text_bytes: int


@dataclass(frozen=True)
class Conditions:
    build: Path
    server_cpu: int
    generator_cpu: int
    warm_up: float
    seconds: float
    floor_seconds: float
    settle: float
    rate: float  # requests a second in an open loop; 0 for a closed loop
    outstanding: int
    window: int
    sample_every: int

    @property
    def run_seconds(self) -> float:
        return self.warm_up + self.seconds + self.settle
