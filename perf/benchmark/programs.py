"""Building, starting and stopping the programs of a run."""

import contextlib
import json
import os
import select
import signal
import subprocess
import time
from collections.abc import Sequence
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


def output_of(*arguments: object) -> str:
    words = [str(argument) for argument in arguments]
    done = subprocess.run(words, capture_output=True, text=True)
    if done.returncode != 0:
        raise BenchmarkError(f"{' '.join(words)}: {done.stderr.strip()}")
    return done.stdout


def run_command(command: str) -> None:
    output_of(*command.split())


class Program:
    """A child that says "ready on" in its log and prints its results as lines of JSON."""

    def __init__(self, name: str, arguments: Sequence[object], folder: Path) -> None:
        self._name = name
        self._log = folder / f"{name}.log"
        self._unread = b""
        self.started_at = time.monotonic()
        with self._log.open("w") as log:
            # DPDK keeps its files in RUNTIME_DIRECTORY. Kamailio's children end with their process group.
            self._process = subprocess.Popen(
                [str(argument) for argument in arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                stderr=log, bufsize=0, env={**os.environ, "RUNTIME_DIRECTORY": str(folder)}, process_group=0)
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout

    def __enter__(self) -> "Program":
        return self

    def __exit__(self, *_: object) -> None:
        with self._process:
            if self._process.returncode is None:
                os.killpg(self._process.pid, signal.SIGKILL)

    def await_ready(self, sign: bytes = b"ready on") -> None:
        deadline = time.monotonic() + START_SECONDS
        while sign not in self._log.read_bytes():
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise self._failure("become ready")
            time.sleep(0.02)

    def await_result(self, seconds: float) -> Json:
        """The next result. This process shares a CPU with what it measures, so it sleeps until then."""
        while b"\n" not in self._unread:
            more = select.select([self._output], [], [], seconds)[0] and self._output.read(1 << 16)
            if not more:
                raise self._failure("give a result")
            self._unread += more
        line, self._unread = self._unread.split(b"\n", 1)
        return dict(json.loads(line))

    def tell(self, line: str) -> None:
        try:
            self._input.write(f"{line}\n".encode())
        except BrokenPipeError:
            raise self._failure("take an order") from None

    def result_on(self, signal_number: int) -> Json:
        self._process.send_signal(signal_number)
        return self.await_result(STOP_SECONDS)

    def stop(self) -> None:
        """For a program that must end cleanly."""
        self._process.terminate()
        if self._status_within(STOP_SECONDS) != 0:
            raise self._failure("stop cleanly")

    def resident_bytes(self) -> int:
        # Exact, which the sum in /proc/PID/status is not.
        words = Path(f"/proc/{self._process.pid}/smaps_rollup").read_text().split()
        return 1024 * int(words[words.index("Rss:") + 1])

    def cpu_seconds(self) -> float:
        """Of the program and its children, in the kernel too."""
        pid = self._process.pid
        family = [pid, *Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
        return sum(int(Path(f"/proc/{each}/schedstat").read_text().split()[0]) for each in family) / 1e9

    def threads_cpu_seconds(self) -> float:
        """Of all the program's threads, in the kernel too."""
        threads = Path(f"/proc/{self._process.pid}/task").iterdir()
        return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9

    def thread_seconds(self, name: str) -> tuple[float, float]:
        """How long the thread of that name has run, and how long it has waited for its CPU."""
        for thread in Path(f"/proc/{self._process.pid}/task").iterdir():
            if (thread / "comm").read_text().strip() == name:
                running, waiting, _ = map(int, (thread / "schedstat").read_text().split())
                return running / 1e9, waiting / 1e9
        raise self._failure(f"start a thread named {name}")

    def _status_within(self, seconds: float) -> int | None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        return self._process.returncode

    def _failure(self, aim: str) -> BenchmarkError:
        status = self._status_within(1)
        state = "in time" if status is None else f"(exit status {status})"
        log = "\n".join(self._log.read_text(errors="replace").splitlines()[-20:])
        return BenchmarkError(f"{self._name} did not {aim} {state}. Its log ends:\n{log}")
