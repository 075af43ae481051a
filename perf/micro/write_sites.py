"""Writes the small sites that the microbenchmarks use unless they are given others."""

import shutil
import sys
from pathlib import Path

from benchmark.site import Site

folder = Path(sys.argv[1])
shutil.rmtree(folder, ignore_errors=True)
for recipients in 1, 25, 100:
    Site(users=10_000, groups=100, recipients=recipients).provide(folder)
