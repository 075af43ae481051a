"""The HTTP client, on the generator's CPU."""

import json
import os
import resource
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .programs import START_SECONDS, BenchmarkError, output_of

# The only one offered, so every server must use it.
CIPHER = "TLS_AES_128_GCM_SHA256"
# Enough for the store to commit many uploads together.
PARALLEL_TRANSFERS = 16

# Long options, without their dashes, and their values.
Request = list[tuple[str, str]]


@dataclass(frozen=True)
class Transfer:
    seconds: float  # from the end of the handshake to the end of the response
    body_bytes: int  # of the response
    location: str


class Curl:
    def __init__(self, cpu: int, certificate: Path, folder: Path) -> None:
        self._cpu = cpu
        self._certificate = certificate
        self._config = folder / "curl.conf"
        self.busy = 0.0  # the share of the last run that curl spent on its CPU

    def _section(self, number: int, request: Request, output: str) -> str:
        options = [*request, ("cacert", str(self._certificate)), ("tls13-ciphers", CIPHER), ("noproxy", "*"),
                   ("max-time", str(START_SECONDS)), ("output", output),
                   ("write-out", f"{number} %{{http_code}} %{{time_appconnect}} %{{time_total}} "
                                 "%{size_download} %header{location}\n")]
        return "http1.1\ntlsv1.3\n" + "".join(f"{name} = {json.dumps(value, ensure_ascii=False)}\n"
                                              for name, value in options)

    def run(self, requests: Sequence[Request], status: int, output: str = os.devnull) -> list[Transfer]:
        """Makes the requests, each of which must get that status."""
        def cpu_seconds() -> float:
            usage = resource.getrusage(resource.RUSAGE_CHILDREN)
            return usage.ru_utime + usage.ru_stime

        self._config.write_text(
            "next\n".join(self._section(number, request, output) for number, request in enumerate(requests)))
        parallel = ["--parallel", "--parallel-max", PARALLEL_TRANSFERS] if len(requests) > 1 else []
        started, before = time.monotonic(), cpu_seconds()
        lines = output_of("taskset", "-c", self._cpu, "curl", "--disable", "--no-progress-meter",
                          "--fail-early", *parallel, "--config", self._config).splitlines()
        self.busy = min((cpu_seconds() - before) / (time.monotonic() - started), 1.0)

        transfers = {}
        for line in lines:
            number, code, connected, total, size, location = line.split(" ")
            if int(code) != status:
                raise BenchmarkError(f"{dict(requests[int(number)])['url']} answered {code}, not {status}")
            transfers[int(number)] = Transfer(float(total) - float(connected), int(size), location)
        return [transfers[number] for number in range(len(requests))]
