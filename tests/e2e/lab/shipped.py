"""Runs the configuration files that the project ships."""

import tomllib
from pathlib import Path

from lab.bench import Lab
from lab.daemon import CPUS, Daemon
from lab.network import Namespace

# From examples/site.
GROUP = "sip:fire-north@example.org"
DISPATCH, ENGINE1, ENGINE2, LADDER1 = (f"sip:{number}@ims.example.org" for number in range(1000, 1004))


def start_shipped(lab: Lab, file: Path, host: Namespace | None = None) -> Daemon:
    """Starts a daemon with the file's keys and site, but on CPUs that this machine has."""
    tables = tomllib.loads(file.read_text())
    tables["cores"] |= {"control": CPUS[0], "workers": [CPUS[-1]] * len(tables["cores"]["workers"])}
    tables["mcdata"]["site"] = str(file.parent / tables["mcdata"]["site"])
    return lab.start_daemon(host=host, **tables)
