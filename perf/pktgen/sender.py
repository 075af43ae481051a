"""Drives the user's Pktgen through a terminal, which it cannot run without."""

import os
import pty
import re
import select
import subprocess
import termios
import time
from collections.abc import Sequence
from pathlib import Path

from benchmark.programs import START_SECONDS, STOP_SECONDS, BenchmarkError, Json

from .kit import CAPTURE, Plan, is_virtual

# The preamble, the FCS and the gap, which Pktgen counts in its percentage of the link.
FRAME_OVERHEAD = 24
# Pktgen's own pools on small pages, and then an mbuf for each frame of the capture.
BASE_MEGABYTES = 1536
FRAMES_PER_MEGABYTE = 450
# So that a low rate is not sent in a few large bursts.
BURSTS_PER_SECOND = 1000
LARGEST_BURST = 32
STALL_SECONDS = 30.0

ESCAPE = re.compile(rb"\x1b(\[[0-9;?]*[A-Za-z]|[78])")
# The port's row on the statistics page: "0-NAME : RECEIVED/SENT", and then the next column.
PORT_ROW = re.compile(rb" 0-\S+ *: *\d+/(\d+) ")


def commands(plan: Plan, link_gbits: float) -> str:
    percent = 100 * plan.rate * (plan.frame_bytes + FRAME_OVERHEAD) * 8 / (link_gbits * 1e9)
    if percent > 100:
        raise BenchmarkError(f"{plan.rate:,.0f} requests a second do not fit {link_gbits:g} Gbit/s")
    burst = max(1, min(LARGEST_BURST, int(plan.rate / BURSTS_PER_SECOND)))
    return (f"enable 0 pcap\nset 0 count {plan.count}\nset 0 txburst {burst}\nset 0 rate {percent:.9f}\n"
            "page stats\nstart 0\n")


def arguments(binary: Path, plan: Plan, device: str, cpus: Sequence[int]) -> list[str]:
    """Pktgen splits the capture's path at commas, so it runs in the kit and is given bare names."""
    megabytes = BASE_MEGABYTES + plan.requests // FRAMES_PER_MEGABYTE
    port = (["--no-pci", "--vdev", device, "--no-huge", "--no-shconf", "-m", str(megabytes)]
            if is_virtual(device) else ["--allow", device, "--in-memory"])
    return [str(binary), f"--lcores=0@{cpus[0]},1@{cpus[1]}", "--no-telemetry",
            f"--file-prefix=pktgen-{os.getpid()}", *port,
            "--", "-m", "1.0", "-s", f"0:{CAPTURE}", "-f", "requests.pkt"]


class Screen:
    """What Pktgen has shown lately, without its escape sequences."""

    def __init__(self, terminal: int) -> None:
        self._terminal = terminal
        self._latest = b""

    def read(self) -> bool:
        """Waits a moment for more. False once Pktgen has gone."""
        try:
            if select.select([self._terminal], [], [], 0.2)[0]:
                self._latest = (self._latest + os.read(self._terminal, 1 << 16))[-8192:]
        except OSError:
            return False
        return True

    def text(self) -> bytes:
        return ESCAPE.sub(b" ", self._latest)

    def frames_sent(self) -> int:
        return max(map(int, PORT_ROW.findall(self.text())), default=0)


def await_count(screen: Screen, count: int) -> int:
    sent, deadline = 0, time.monotonic() + START_SECONDS
    while sent < count:
        if not screen.read() or time.monotonic() > deadline:
            ending = " ".join(screen.text().decode("ascii", "replace").split())[-1000:]
            raise BenchmarkError(f"Pktgen stopped after {sent} of {count} requests. It showed:\n{ending}")
        if screen.frames_sent() > sent:
            sent, deadline = screen.frames_sent(), time.monotonic() + STALL_SECONDS
    return sent


def send(binary: Path, kit: Path, device: str, cpus: Sequence[int], link_gbits: float) -> Json:
    """Sends the plan's count of requests, and returns what Pktgen's port counted."""
    plan = Plan.read(kit)
    (kit / "requests.pkt").write_text(commands(plan, link_gbits))
    terminal, far_end = pty.openpty()
    termios.tcsetwinsize(far_end, (60, 160))
    with open(terminal, "wb", buffering=0) as keyboard:
        with open(far_end, "rb") as console:
            process = subprocess.Popen(
                arguments(binary, plan, device, cpus), cwd=kit, stdin=console, stdout=console, stderr=console,
                env={**os.environ, "LC_ALL": "C", "RUNTIME_DIRECTORY": str(kit)})
        try:
            screen = Screen(terminal)
            sent = await_count(screen, plan.count)
            keyboard.write(b"quit\r")
            deadline = time.monotonic() + STOP_SECONDS
            while screen.read() and time.monotonic() < deadline:
                pass
        finally:
            process.kill()
            process.wait()
    return {"sent": sent}
