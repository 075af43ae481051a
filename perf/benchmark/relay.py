"""Datagrams through the tunnels of IP connectivity sessions."""

import signal

from .calls import Caller, call_failures, call_totals
from .daemon import moved, ready_daemon
from .generator import Setup, median_of, rate_figures
from .paths import wire_bytes
from .programs import Json

TUNNELS = 100
# The check is still made, but no tunnel meets it.
AMPLE_DATAGRAM_RATE = 100_000_000


def measure_tunnels(setup: Setup) -> Json:
    conditions, times = setup.conditions, setup.conditions.times
    tunnels = min(TUNNELS, setup.case.site.users)
    # A relay drops what its port does not take, so all that is under way must fit the ring.
    outstanding = min(conditions.outstanding, conditions.ring // 2)
    with (ready_daemon(setup, {}, {"ipconn": {"datagram_rate": AMPLE_DATAGRAM_RATE}}) as daemon,
          Caller(setup, "--ipconn") as caller):
        held = caller.hold(tunnels)
        if failures := call_failures([held]):
            return setup.row("mcdatad", call_totals([held]), failures)
        warm_up = caller.send_datagrams(times.short_warm_up, outstanding)
        before = daemon.result_on(signal.SIGUSR1)["counters"]
        windows = [caller.send_datagrams(times.seconds, outstanding) for _ in range(times.windows)]
        counters = daemon.result_on(signal.SIGUSR1)["counters"]
        caller.stop_polling()
        daemon.stop()

    steps = [held, warm_up, *windows]
    totals, failures = call_totals(steps), call_failures(steps)
    counted = counters["datagrams_relayed"], counters["tunnels"]
    if not failures and counted != (totals["delivered"], tunnels):
        failures.append("the daemon counts {} datagrams in {} tunnels".format(*counted))
    if not totals["verified"]:
        failures.append("no datagram was verified")
    figures = rate_figures([window["per_second"] for window in windows])
    cycles = counters["worker_busy_cycles"] - before["worker_busy_cycles"]
    available = sum(window["seconds"] * window["cycles_per_second"] for window in windows)
    return setup.row("mcdatad", {
        **figures, **totals, "tunnels": tunnels, "copy_bytes": setup.case.text_bytes,
        "gbit_per_second": figures["deliveries_per_second"] * wire_bytes(setup.case.text_bytes) * 8e-9,
        "worker_cycles_per_delivery": cycles / max(call_totals(windows)["delivered"], 1),
        "worker_busy": min(cycles / available, 1.0), "generator_busy": median_of(windows, "generator_busy"),
        "counters": moved(counters)}, failures)
