"""What SIGTERM does with work in flight."""

import pytest

from lab import sip
from lab.core import accept, ignore, response_to
from lab.decode import Received
from lab.mcdata import group_sds, info, message, payload, signalling
from lab.site import uri
from lab.traffic import (NO_RESENDING, answer_at_last, assert_each_reached_the_crew_once, numbered,
                         send_accepted, workers)
from lab.waiting import wait_for

NARROW_WINDOW = {"window": 4, "window_hold": "1m"}


def start(lab, drain, count=2, **tables):
    bench = lab.start_bench(cores=workers(count), timers=NO_RESENDING | {"drain": drain}, **tables)
    bench.core.answer = ignore
    return bench


def begin_drain(bench):
    bench.daemon.process.terminate()
    bench.daemon.wait_for_log("draining")
    # Each worker hears of it in its own time, and Call-IDs spread these probes over all of them.
    wait_for(lambda: all(bench.core.ask(sip.request("OPTIONS")).status == 503 for _ in range(30)),
             "every worker to fail probes")


def relay(bench, count):
    """Leaves a peer waiting for responses from ben, and returns ben's copies."""
    parts = [info("one-to-one-sds", uri("ben"), uri("anna")), signalling(), payload(b"hi")]
    # The daemon does not wait for ARP when it stops.
    bench.peer.mark()
    bench.peer.responses.clear()
    for _ in range(count):
        bench.peer.send(message("anna", parts, sip.TERMINATING_PSI))
    return bench.core.wait_for_copies(count)


@pytest.mark.parametrize("count", [1, 2])
def test_copies_in_flight_are_finished_and_new_work_is_refused(lab, count):
    bench = start(lab, "1h", count, sip=NARROW_WINDOW)
    requests = numbered(20)
    send_accepted(bench.core, requests)

    begin_drain(bench)

    refusal = bench.core.ask(group_sds())
    assert refusal.status == 500 and int(refusal.header("Retry-After")) > 0
    assert bench.core.ask(requests[0]).status == 202
    answer_at_last(bench.core)
    counters = bench.daemon.wait_for_exit()
    assert (counters["copies_delivered"], counters["copies_abandoned"]) == (40, 0)
    assert_each_reached_the_crew_once(requests, bench.core.requests)


def test_a_response_is_still_relayed(lab):
    bench = start(lab, "1h")
    (copy,) = relay(bench, 1)
    begin_drain(bench)
    bench.core.send(response_to(copy, 480))
    assert bench.peer.final_response().status == 480
    assert bench.daemon.wait_for_exit()["copies_abandoned"] == 0


def test_what_is_left_at_the_deadline_is_logged(lab):
    bench = start(lab, "100ms", sip=NARROW_WINDOW)
    bench.core.answer = lambda copy: accept(copy) if copy.payloads == [b"hello"] else None
    (delivered, _) = bench.submit(group_sds()).copies
    # Most of these copies are never even sent.
    requests = numbered(10)
    send_accepted(bench.core, requests)

    bench.daemon.process.terminate()

    assert bench.daemon.wait_for_exit()["copies_abandoned"] == 20
    log = bench.daemon.log()
    assert str(delivered.message_id) not in log
    for request in requests:
        lines = [line for line in log.splitlines()
                 if f"{Received(bytes(request)).message_id} was given up" in line]
        assert sorted(user for line in lines for user in ("ben", "cara")
                      if uri(user) in line) == ["ben", "cara"]


def test_a_second_signal_stops_at_once_and_tells_a_waiting_peer(lab):
    bench = start(lab, "1h", count=3)
    relay(bench, 30)
    begin_drain(bench)
    bench.daemon.process.terminate()
    assert bench.daemon.wait_for_exit()["copies_abandoned"] == 30
    wait_for(lambda: len(bench.peer.responses) == 30, lambda: f"30 answers, not {len(bench.peer.responses)}")
    assert {response.status for response in bench.peer.responses} == {504}
