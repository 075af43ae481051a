"""Fan-out of FD requests, against SDS from the same senders to the same groups on the same daemon."""

import json
import statistics
from pathlib import Path

from .daemon import answers_missed, moved, ready_daemon, under_load
from .daemon_config import MOST_REQUESTS_PER_SECOND, ample_limits
from .generator import Setup, failures_of, totals_of
from .paths import UNFRAGMENTED_BYTES
from .plan import USUAL_TEXT_BYTES
from .programs import Json
from .site import SMALL_FILE_BYTES
from .storage import Storage
from .worker_cost import cost_ratios, costed_window, medians

# In the usual site, they are in nearly two thirds of the groups between them.
MOST_UPLOADERS = 1000
# Every FD request leaves a record in memory until TDC2, so the windows are many and short.
PAIRS_PER_WINDOW = 3
WINDOW_SHARE = 0.2
RECORD_BYTES = 1 << 32


def groups_of_uploaders(setup: Setup) -> dict[int, int]:
    """A group for each of the last users who are in any."""
    groups = {user: group for group, members in enumerate(setup.case.site.memberships()) for user in members}
    return dict(sorted(groups.items())[-MOST_UPLOADERS:])


def upload_files(setup: Setup, storage: Storage, uploaders: dict[int, int]) -> Path:
    """Returns a roster with the URL of each uploader's file."""
    file, roster = setup.folder / "file", setup.folder / "roster.json"
    file.write_bytes(bytes(SMALL_FILE_BYTES))
    uploads = storage.curl.run([storage.upload(user, group, file) for user, group in uploaders.items()], 201)
    files = [(user, upload.location) for user, upload in zip(uploaders, uploads)]
    roster.write_text(json.dumps({**json.loads((setup.site / "roster.json").read_text()), "files": files}))
    return roster


def measure_files(setup: Setup) -> Json:
    """The closed loop waits for copies alone. A window's cost runs on until its last 202 has come."""
    conditions, times = setup.conditions, setup.conditions.times
    seconds, pairs = WINDOW_SHARE * times.seconds, PAIRS_PER_WINDOW * times.windows
    uploaders = groups_of_uploaders(setup)
    storage = Storage(setup, min(uploaders))
    # Long enough to reach most groups, whose first FD request also stores who their members are.
    warm_up_seconds = 2 * times.short_warm_up
    limits = ample_limits(setup.case, conditions, 2 * (warm_up_seconds + pairs * seconds))
    # A few senders make all the requests, and those in many groups make more than their share.
    limits["sender_rate"] = MOST_REQUESTS_PER_SECOND
    tables = storage.tables(record_bytes=RECORD_BYTES, distributions_per_file=65536,
                            distributions_per_user=65536)
    with (ready_daemon(setup, limits, tables) as program,
          under_load(program, setup, roster=upload_files(setup, storage, uploaders)) as daemon):
        warm_up = [daemon.generator.offer(warm_up_seconds, conditions.rate, fd=fd) for fd in (False, True)]
        windows = [costed_window(daemon, seconds, conditions.rate, fd=fd)
                   for _ in range(pairs) for fd in (False, True)]
        steps = [*warm_up, *windows, daemon.generator.offer(0)]
        counters = daemon.counters()
        resident = program.resident_bytes()

    sds, fd = windows[::2], windows[1::2]
    totals, fd_totals = totals_of(steps), totals_of([warm_up[1], *fd])
    failures = failures_of(steps) or answers_missed(counters, totals)
    distributed = fd_totals["requests"] - fd_totals["refused"]
    if not failures and counters["distributions"] != distributed:
        failures.append(f"the daemon has {counters['distributions']} records of {distributed} distributions")
    if not fd_totals["verified"] or fd_totals["verified"] == totals["verified"]:
        failures.append("no copy was verified for one of the services")
    copy_bytes = steps[-1]["copy_bytes"]
    if setup.case.text_bytes <= USUAL_TEXT_BYTES and copy_bytes > UNFRAGMENTED_BYTES:
        failures.append(f"a copy of {copy_bytes} bytes does not fit one frame")
    ratios = cost_ratios(fd, sds)
    return setup.row("mcdatad", {
        **medians(fd), **totals, "sds": medians(sds), "cost_to_sds": statistics.median(ratios),
        "cost_to_sds_by_pair": ratios, "uploaders": len(uploaders), "copy_bytes": copy_bytes,
        **{f"fd_{name}": fd_totals[name] for name in ("requests", "refused", "verified")},
        "warm_up_seconds": 2 * warm_up_seconds, "resident_bytes": resident,
        "file_system": storage.state.file_system(), "counters": moved(counters)}, failures)
