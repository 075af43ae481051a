"""Logging on and affiliating with the state on disk, and a restart from that state."""

import dataclasses
import time

from .daemon import LoadedDaemon, answers_missed, loaded_daemon, moved
from .generator import Setup, failures_of, totals_of
from .programs import Json
from .site import Site
from .state import State

# An open loop sends its first request at once, so this is exactly one.
ONE_REQUEST = {"seconds": 0.001, "rate": 1.0}
SMALLEST_SITE = Site(users=2, groups=1, recipients=1, provisioned=False)


def publish_all(daemon: LoadedDaemon, verb: str, setup: Setup) -> tuple[Json, list[Json]]:
    """Every user's PUBLISH, in parts that show whether it slows as the tables grow."""
    users = range(setup.case.site.users)
    size = -(-len(users) // setup.conditions.times.windows)
    commits_before = daemon.counters()["store_commits"]
    parts: list[Json] = []
    for start in users[::size]:
        parts.append(daemon.generator.publish(verb, users[start:start + size]))
        if parts[-1]["publishes_unanswered"]:
            break
    count = totals_of(parts)["publishes_accepted"]
    return {"count": count, "per_second": count / sum(part["seconds"] for part in parts),
            "windows": [part["changes_per_second"] for part in parts],
            "commits": daemon.counters()["store_commits"] - commits_before}, parts


def check_users(daemon: LoadedDaemon, setup: Setup, earlier: list[Json]) -> tuple[Json, list[str]]:
    """Shows by a window of messages that the users are bound and affiliated. Counts include `earlier`."""
    windows = [*earlier, daemon.generator.offer(setup.conditions.times.seconds, setup.conditions.rate)]
    totals, counters, users = totals_of(windows), daemon.counters(), setup.case.site.users
    failures = failures_of(windows) or answers_missed(counters, totals)
    if counters["bindings"] != users:
        failures.append(f"the daemon holds {counters['bindings']} bindings for {users} users")
    if not totals["verified"]:
        failures.append("no copy was verified")
    return {**totals, "deliveries_per_second": windows[-1]["deliveries_per_second"],
            "counters": moved(counters)}, failures


def measure_durable(setup: Setup) -> Json:
    state = State(setup)
    state.create()
    limits = state.limits(setup.conditions.times.seconds)
    with loaded_daemon(setup, limits, state.tables(), ["--tokens", state.mint(0)]) as daemon:
        daemon.generator.offer(0)
        resident = daemon.program.resident_bytes()
        log_ons, log_on_parts = publish_all(daemon, "log-on", setup)
        affiliations, affiliation_parts = publish_all(daemon, "affiliate", setup)
        figures, failures = check_users(daemon, setup, log_on_parts + affiliation_parts)
    return setup.row("mcdatad", {**figures, "log_ons": log_ons, "affiliations": affiliations,
                                 "resident_bytes_before_log_on": resident,
                                 "file_system": state.file_system()}, failures)


def resident_without_users(setup: Setup, limits: Json) -> int:
    bare = dataclasses.replace(setup, site=SMALLEST_SITE.provide(setup.folder))
    with loaded_daemon(bare, limits) as daemon:
        daemon.generator.offer(0)
        return daemon.program.resident_bytes()


def measure_restart(setup: Setup, filled: Json) -> Json:
    """Starts a daemon on the database that the row `filled` left.

    A memif client can start only after its server, so the time includes the generator's own start.
    """
    state, users = State(setup), setup.case.site.users
    limits, database_bytes = state.limits(setup.conditions.times.seconds), state.database_bytes()
    with loaded_daemon(setup, limits, state.tables()) as daemon:
        first = daemon.generator.offer(ONE_REQUEST["seconds"], ONE_REQUEST["rate"])
        seconds = time.monotonic() - daemon.program.started_at
        resident = daemon.program.resident_bytes()
        figures, failures = check_users(daemon, setup, [first])
    if (first["accepted"], first["delivered"]) != (1, setup.case.site.recipients):
        failures.append("the first message was not accepted and delivered")
    return setup.row("mcdatad", {
        **figures, "restart_seconds": seconds, "ready_seconds": daemon.ready_seconds,
        "database_bytes": database_bytes, "file_system": state.file_system(), "resident_bytes": resident,
        "bytes_per_user": (resident - resident_without_users(setup, limits)) / users,
        "bytes_per_log_on": (resident - filled["resident_bytes_before_log_on"]) / users}, failures)
