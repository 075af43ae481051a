"""Building, starting and stopping the programs of a run."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
DAEMON = "mcdatad"
GENERATOR = "perf/mcdata-load"

# Enough to load a site of a million users on a busy machine.
START_SECONDS = 120.0
STOP_SECONDS = 30.0

Json = dict[str, Any]


class BenchmarkError(Exception):
    """A run could not be made."""


def build(folder: Path) -> None:
    commands = [["ninja", "-C", str(folder), "-j", str(len(os.sched_getaffinity(0))), DAEMON, GENERATOR]]
    if not (folder / "build.ninja").exists():
        commands.insert(0, ["meson", "setup", str(folder), str(ROOT)])
    for command in commands:
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        if done.returncode != 0:
            raise BenchmarkError(f"{done.stdout}\nthe build failed; scripts/test installs what it needs")


class Program:
    """A child that says "ready on" in its log and prints its result as a line of JSON."""

    def __init__(self, name: str, arguments: Sequence[object], folder: Path) -> None:
        self._name = name
        self._output = folder / f"{name}.out"
        self._log = folder / f"{name}.log"
        with self._output.open("w") as output, self._log.open("w") as log:
            # DPDK keeps its files in RUNTIME_DIRECTORY.
            self._process = subprocess.Popen(
                [str(argument) for argument in arguments], stdin=subprocess.DEVNULL, stdout=output,
                stderr=log, env={**os.environ, "RUNTIME_DIRECTORY": str(folder)})

    def __enter__(self) -> "Program":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()

    def await_ready(self) -> None:
        self._await(lambda: b"ready on" in self._log.read_bytes(), START_SECONDS, "become ready")

    def await_result(self, seconds: float) -> Json:
        self._await(lambda: self._output.read_bytes().endswith(b"}\n"), seconds, "give a result")
        return dict(json.loads(self._output.read_bytes().splitlines()[-1]))

    def ask_for_result(self) -> Json:
        self._process.terminate()
        return self.await_result(STOP_SECONDS)

    def stop(self) -> Json:
        """The last result of a program that must end cleanly."""
        self._process.terminate()
        self._await(lambda: self._process.poll() == 0, STOP_SECONDS, "stop cleanly")
        return self.await_result(0)

    # Polls seldom, since this process shares a CPU with what it measures.
    def _await(self, condition: Callable[[], bool], seconds: float, aim: str) -> None:
        deadline = time.monotonic() + seconds
        while True:
            status = self._process.poll()
            if condition():
                return
            if status is not None or time.monotonic() > deadline:
                state = f"within {seconds:.0f} s" if status is None else f"(exit status {status})"
                log = "\n".join(self._log.read_text(errors="replace").splitlines()[-20:])
                raise BenchmarkError(f"{self._name} did not {aim} {state}. Its log ends:\n{log}")
            time.sleep(0.1)
