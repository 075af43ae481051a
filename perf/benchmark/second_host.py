"""What a run across a real link needs: the site, the daemon's configuration and the generator's command."""

import shlex
from pathlib import Path

from .daemon_config import ample_limits, daemon_config
from .paths import Nic
from .plan import ONE_HOST_KINDS, TIMER_J_SECONDS, Case, Conditions
from .site import PSIS


def prepare(case: Case, path: Nic, conditions: Conditions, folder: Path) -> str:
    """Writes the files into `folder`, and returns what to run there on each host."""
    if case.kind in ONE_HOST_KINDS:
        return f"{case.name} runs only on one host"
    site = case.site.provide(folder).relative_to(folder)
    config = folder / f"{case.name}.toml"
    limits = ample_limits(case, conditions, TIMER_J_SECONDS + 1)
    config.write_text(daemon_config(case, site, path, conditions, limits))
    times = conditions.times
    generator = ["mcdata-load", "sds", *path.generator_arguments(), "--cpu", conditions.generator_cpu,
                 "--roster", site / "roster.json", "--text-bytes", case.text_bytes,
                 "--warm-up", times.warm_up, "--seconds", times.windows * times.seconds,
                 "--outstanding", conditions.outstanding,
                 *(["--reports", PSIS["controlling_psi"]] if case.kind == "reports" else [])]
    return (f"{case.name}, in a copy of {folder} on each host:\n  mcdatad --config {config.name}\n"
            f"  {shlex.join(map(str, generator))}")
