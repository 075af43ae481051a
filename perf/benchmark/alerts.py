"""Emergency alerts amid twice as much SDS as the daemon can take."""

from .daemon import OVERLOAD_FAILURES, loaded_daemon, moved, overload_limits
from .generator import Setup, failures_of, totals_of
from .programs import Json

ALERTS_PER_SECOND = 100


def measure_alerts(setup: Setup, peak: Json) -> Json:
    """A memif ring drops nothing, so every alert that is sent reaches the port."""
    times, rate = setup.conditions.times, peak["requests_per_second"]
    with loaded_daemon(setup, overload_limits(rate)) as daemon:
        warm_up = daemon.generator.offer(times.short_warm_up)
        window = daemon.generator.offer(times.windows * times.seconds, 2 * rate, alerts=ALERTS_PER_SECOND)
        counters = daemon.counters()

    failures = failures_of([warm_up, window], OVERLOAD_FAILURES)
    alerts = {name.removeprefix("alerts_"): value for name, value in window.items()
              if name.startswith("alerts_")}
    failures += [f"alerts {name}: {alerts[name]}" for name in ("refused", "unanswered", "lost", "misdirected")
                 if alerts[name]]
    if alerts["refused"]:
        failures.append(f"the first alert to be refused got {alerts['first_refusal']}")
    if not failures and counters["alerts_raised"] != alerts["sent"]:
        failures.append(f"the daemon raised {counters['alerts_raised']} of {alerts['sent']} alerts")
    totals = totals_of([warm_up, window])
    return setup.row("mcdatad", {
        **totals, "lost": totals["accepted_but_lost"] + alerts["lost"],
        "deliveries_per_second": window["deliveries_per_second"], "generator_busy": window["generator_busy"],
        "alerts": {**alerts, "offered_share_of_peak": window["requests_per_second"] / rate,
                   "sds_refused_share": window["refused"] / max(window["requests"], 1)},
        "counters": moved(counters)}, failures)
