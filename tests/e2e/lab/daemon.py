"""The daemon's configuration file and its process."""

import json
import os
import signal
import subprocess
from pathlib import Path
from typing import Any, Sequence

from lab import sip
from lab.network import Namespace
from lab.site import Site
from lab.waiting import PATIENCE, wait_for

ROOT = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("MCDATAD_BUILD", ROOT / "build")).resolve()
CPUS = sorted(os.sched_getaffinity(0))


def program(name: str) -> Path:
    path = BUILD / name
    assert path.is_file(), f"{path} is missing: build it, or set MCDATAD_BUILD to the build folder"
    return path


def _defaults() -> dict[str, dict[str, Any]]:
    return {
        "port": {"device": "net_af_packet0,iface=wire0", "addresses": [f"{sip.SERVER}/24"]},
        "cores": {"control": CPUS[0], "workers": [CPUS[-1]], "idle": "sleep"},
        "sip": {"next_hops": [f"sip:{sip.CORE}:5060;transport=udp"], "trusted": [f"{sip.CORE}/32"],
                "peers": [f"{sip.PEER}/32"]},
        "mcdata": {"originating_psi": sip.ORIGINATING_PSI, "controlling_psi": sip.CONTROLLING_PSI,
                   "terminating_psi": sip.TERMINATING_PSI, "site": "site"},
        "timers": {"drain": "1s"},
        "limits": {"remembered_requests": 65536, "messages": 1024, "copies": 8192,
                   "correlations": 4096, "original_bytes": 1 << 20, "aggregates": 64},
    }


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)


def write_config(folder: Path, site: Site, **tables: Any) -> Path:
    """Writes a site and a configuration. Each of `tables` overrides keys; a list gives [[tables]]."""
    site.write(folder / "site")
    defaults = _defaults()
    lines = []
    for name, table in (defaults | tables).items():
        for keys in table if isinstance(table, list) else [defaults.get(name, {}) | table]:
            lines.append(f"[[{name}]]" if isinstance(table, list) else f"[{name}]")
            lines += [f"{key} = {_toml(value)}" for key, value in keys.items()]
    path = folder / "mcdatad.toml"
    path.write_text("\n".join(lines) + "\n")
    return path


class Daemon:
    """A running mcdatad. `stop` fails the test unless it exits cleanly."""

    def __init__(self, host: Namespace, config: Path, wrapper: Sequence[str] = ()) -> None:
        self.config = config
        self._killed = False
        self._log = config.with_suffix(".log")
        self._baseline: dict[str, int] = {}
        reports = config.with_suffix(".jsonl")
        with open(reports, "wb") as stdout, open(self._log, "wb") as stderr:
            self.process = host.spawn([*wrapper, program("mcdatad"), "--config", config],
                                      stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr)
        self._reports = open(reports)

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def wait_for_log(self, text: str) -> str:
        """Returns the first line of the log that holds `text`."""
        def find() -> str | None:
            self._assert_running()
            return next((line for line in self.log().splitlines() if text in line), None)
        return wait_for(find, lambda: f"{text!r} in the log:\n{self.log()}")

    def report(self) -> dict[str, Any]:
        """What the daemon prints on SIGUSR1."""
        line = ""

        def read() -> bool:
            nonlocal line
            self._assert_running()
            line += self._reports.readline()
            return line.endswith("\n")
        self.process.send_signal(signal.SIGUSR1)
        wait_for(read, "a report")
        return dict(json.loads(line))

    def counters(self) -> dict[str, int]:
        """The daemon's counters and the port's, together."""
        report = self.report()
        return dict(report["counters"] | report.get("port", {}))

    def start_counting(self) -> None:
        self._baseline = self.counters()

    def counted(self) -> dict[str, int]:
        """How far each counter has moved since `start_counting`."""
        return {name: value - self._baseline.get(name, 0) for name, value in self.counters().items()}

    def expect(self, **moves: int) -> None:
        """Waits until each of these counters has moved exactly so far since `start_counting`."""
        def reached() -> bool:
            counted = self.counted()
            return all(counted[name] >= move for name, move in moves.items())
        wait_for(reached, lambda: f"{moves} in { {name: n for name, n in self.counted().items() if n} }")
        counted = self.counted()
        assert {name: counted[name] for name in moves} == moves

    def wait_for_levels(self, **levels: int) -> None:
        """Waits until these counters, which may rise and fall, have exactly these values."""
        def now() -> dict[str, int]:
            return {name: value for name, value in self.counters().items() if name in levels}
        wait_for(lambda: now() == levels, lambda: f"{levels}, not {now()}")

    def wait_until_idle(self) -> None:
        def idle() -> bool:
            counters = self.counters()
            return counters["messages_in_flight"] == 0 and counters["copies_in_flight"] == 0
        wait_for(idle, "every copy to be answered or given up")

    def wait_for_exit(self) -> dict[str, int]:
        """Returns the counters that the daemon prints last."""
        self.process.wait(PATIENCE)
        return dict(json.loads(self._reports.readlines()[-1])["counters"])

    def kill(self) -> None:
        """A crash, at once."""
        self._assert_running()
        self._killed = True
        self.process.kill()
        self.process.wait()

    def stop(self) -> None:
        self._reports.close()
        if self._killed:
            return
        self.process.terminate()
        try:
            self.process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        assert self.process.returncode == 0, f"exit status {self.process.returncode}:\n{self.log()}"
        assert self.log().rstrip().endswith("stopped"), self.log()

    def _assert_running(self) -> None:
        assert self.process.poll() is None, f"mcdatad exited with {self.process.returncode}:\n{self.log()}"
