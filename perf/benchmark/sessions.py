"""Set-ups of one-to-one SDS sessions beside Kamailio as a stateful proxy, and the memory of idle ones."""

import contextlib
import resource
import signal
import socket
from collections.abc import Callable

from .calls import Caller, call_failures, call_totals
from .daemon import moved, ready_daemon
from .generator import Setup, median_of, rate_figures
from .kamailio import OUTSTANDING_TRIED, search_outstanding, start_kamailio
from .programs import STOP_SECONDS, BenchmarkError, Json

# Of descriptors, for all else that the daemon or this process has open.
OTHER_DESCRIPTORS = 4096
BINDS_AT_ONCE = 128


def measure_set_ups(setup: Setup, caller: Caller, cpu_seconds: Callable[[], float]) -> tuple[Json, list[str]]:
    """At the best number of outstanding calls. A trial that loses any ends the search and is not counted."""
    times = setup.conditions.times

    def trial(outstanding: int) -> float | None:
        window = caller.call(times.trial_seconds, outstanding)
        return None if call_failures([window]) else window["per_second"]

    warm_up = caller.call(times.short_warm_up, OUTSTANDING_TRIED[0])
    tried = search_outstanding(trial)
    best = max(tried, key=tried.__getitem__, default=OUTSTANDING_TRIED[0])
    before = cpu_seconds()
    windows = [caller.call(times.seconds, best) for _ in range(times.windows)]
    spent = cpu_seconds() - before
    rates = rate_figures([window["per_second"] for window in windows])
    completed = call_totals(windows)["completed"]
    return {
        "set_ups_per_second": rates.pop("deliveries_per_second"), **rates, **call_totals([warm_up, *windows]),
        "calls_outstanding": best, "outstanding_tried": tried,
        "worker_cycles_per_request": spent * warm_up["cycles_per_second"] / max(completed, 1),
        "worker_busy": min(spent / sum(window["seconds"] for window in windows), 1.0),
        "generator_busy": median_of(windows, "generator_busy"),
    }, call_failures([warm_up, *windows]) + ([] if completed else ["no session was set up"])


def allow_connections(wanted: int) -> int:
    """How many of them the hard limit on open files allows, of which a quarter is the relay's."""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    return max(0, min(wanted, hard * 3 // 4 - OTHER_DESCRIPTORS))


def open_msrp(setup: Setup, party: Json, number: int) -> socket.socket:
    """Sends the empty SEND that binds a connection to a session (RFC 4975 5.4)."""
    connection = socket.create_connection((setup.path.server_address, party["far_port"]), STOP_SECONDS,
                                          (setup.path.core_address, party["own_port"]))
    connection.sendall(f"MSRP bind{number} SEND\r\nTo-Path: {party['far_path']}\r\n"
                       f"From-Path: {party['own_path']}\r\nMessage-ID: bind{number}\r\nByte-Range: 1-0/0\r\n"
                       f"-------bind{number}$\r\n".encode())
    return connection


def bind_msrp(setup: Setup, parties: list[Json], connections: contextlib.ExitStack) -> None:
    for first in range(0, len(parties), BINDS_AT_ONCE):
        opened = {number: connections.enter_context(open_msrp(setup, party, number))
                  for number, party in enumerate(parties[first:first + BINDS_AT_ONCE], first)}
        for number, connection in opened.items():
            with connection.makefile("rb") as stream:
                answer = stream.readline()
            if not answer.startswith(b"MSRP bind%d 200" % number):
                raise BenchmarkError(f"MSRP connection {number + 1} was not bound: {answer!r}")


def measure_idle(setup: Setup) -> tuple[Json, list[str]]:
    """What a fresh daemon grows by, which includes the transactions that it still remembers.

    Connections for which there are no descriptors are taken to cost what the others did.
    """
    count = min(setup.conditions.idle_sessions, setup.case.site.users)
    bound = allow_connections(2 * count)
    # Unless it is bound, a leg must not be given up while the others are set up.
    with (contextlib.ExitStack() as connections,
          ready_daemon(setup, {}, {"msrp": {"timeout": "1h"}}) as daemon, Caller(setup) as caller):
        caller.hold(0)
        before = daemon.resident_bytes()
        held = caller.hold(count)
        unconnected = daemon.resident_bytes()
        bind_msrp(setup, held["held"][:bound], connections)
        after = daemon.resident_bytes()
        counters = daemon.result_on(signal.SIGUSR1)["counters"]
        failures = call_failures([held, caller.hold(0)])
        daemon.stop()
    if counters["sessions"] != count:
        failures.append(f"the daemon has {counters['sessions']} of {count} idle sessions")
    per_connection = (after - unconnected) / max(bound, 1)
    return {"sessions": count, "msrp_connections": bound, "bytes_per_connection": per_connection,
            "resident_bytes_before": before, "resident_bytes_after": after,
            "bytes_per_session": (unconnected - before) / count + 2 * per_connection,
            "counters": moved(counters)}, failures


def measure_sessions(setup: Setup) -> list[Json]:
    with ready_daemon(setup, {}) as daemon, Caller(setup) as caller:
        figures, failures = measure_set_ups(setup, caller, daemon.threads_cpu_seconds)
        figures["counters"] = moved(daemon.result_on(signal.SIGUSR1)["counters"])
        daemon.stop()
    figures["idle"], idle_failures = measure_idle(setup)
    with start_kamailio(setup) as kamailio:
        kamailio.await_ready()
        with Caller(setup) as caller:
            peer = setup.row("kamailio", *measure_set_ups(setup, caller, kamailio.cpu_seconds))
    if peer["sound"] and not failures:
        figures["rate_to_kamailio"] = figures["set_ups_per_second"] / peer["set_ups_per_second"]
    return [peer, setup.row("mcdatad", figures, failures + idle_failures)]
