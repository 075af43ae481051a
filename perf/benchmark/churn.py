"""Fan-out while members join and leave the groups, against the same daemon when they do not."""

import statistics

from .daemon import answers_missed, loaded_daemon, moved
from .generator import Setup, failures_of, totals_of
from .programs import Json
from .state import State
from .worker_cost import cost_ratios, costed_window, medians

# A difference of a tenth needs more windows than a rate does.
PAIRS_PER_WINDOW = 2


def measure_churn(setup: Setup) -> Json:
    """Half of the visitors are affiliated at any time, so both kinds of window have the same fan-out."""
    conditions, times, site = setup.conditions, setup.conditions.times, setup.case.site
    visitors, pairs = range(site.users, site.everyone), PAIRS_PER_WINDOW * times.windows
    state = State(setup)
    state.create()
    limits = state.limits(times.short_warm_up + 2 * pairs * times.seconds)
    with loaded_daemon(setup, limits, state.tables(), ["--tokens", state.mint(site.users)]) as daemon:
        start = [daemon.generator.publish("log-on", visitors),
                 daemon.generator.publish("affiliate", visitors[:(len(visitors) + 1) // 2]),
                 daemon.generator.offer(times.short_warm_up, conditions.rate, changes=conditions.changes)]
        windows = [costed_window(daemon, times.seconds, conditions.rate, changes)
                   for _ in range(pairs) for changes in (0, conditions.changes)]
        counters = daemon.counters()
        # No window waits for a visitor's copy, so the last may have come since.
        steps = [*start, *windows, daemon.generator.offer(0)]

    quiet, churning, totals = windows[::2], windows[1::2], totals_of(steps)
    failures = failures_of(steps) or answers_missed(counters, totals)
    if not totals_of(churning)["visitor_copies"]:
        failures.append("no copy reached a member who comes and goes")
    ratios = cost_ratios(churning, quiet)
    return setup.row("mcdatad", {
        **medians(churning), **totals, "quiet": medians(quiet), "cost_to_quiet": statistics.median(ratios),
        "cost_to_quiet_by_pair": ratios, "asked_changes_per_second": conditions.changes,
        "warm_up_seconds": times.short_warm_up, "file_system": state.file_system(),
        "counters": moved(counters)}, failures)
