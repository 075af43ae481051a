"""Failover, 503, the window and Route (RFC 3261 21.5.4 and RFC 3263 4.3)."""

import pytest

from lab import sip
from lab.core import accept, ignore, response_to
from lab.mcdata import group_sds, one_to_one_sds
from lab.site import uri
from lab.topology import udp_hop
from lab.traffic import (NO_RESENDING, STEADY_RESENDING, answer_at_last, assert_each_reached_the_crew_once,
                         numbered, send_accepted, workers)
from lab.waiting import wait_for

SECOND_PORT = 5070
TWO_HOPS = [udp_hop(sip.CORE), udp_hop(sip.CORE, SECOND_PORT)]


def unavailable(retry_after=None):
    return lambda copy: response_to(copy, 503).set("Retry-After", *([retry_after] if retry_after else []))


@pytest.fixture
def two_hops(lab):
    """A bench and its second next hop. Probes are so rare that no hop is ever found down."""
    second = lab.socket(sip.CORE, SECOND_PORT)
    return lab.start_bench(sip={"next_hops": TWO_HOPS, "probe_interval": "1h"}, timers=NO_RESENDING), second


@pytest.mark.parametrize("count", [1, 2])
def test_a_hop_dies_under_load_and_returns(lab, count):
    first, second, sender = (lab.socket(sip.CORE, port) for port in (5060, SECOND_PORT, 0))
    daemon = lab.start_daemon(sip={"next_hops": TWO_HOPS, "probe_interval": "200ms"}, cores=workers(count),
                              timers=STEADY_RESENDING)
    requests = numbered(300)
    send_accepted(sender, requests[:100])
    wait_for(lambda: first.requests, "copies at the first hop")
    # It dies with copies in its hands, which it neither passes on nor answers.
    swallowed = []
    first.answer = swallowed.append
    send_accepted(sender, requests[100:150])
    first.close()
    send_accepted(sender, requests[150:])

    daemon.expect(copies_delivered=600, copies_timed_out=0, copies_refused=0)
    passed_on = [copy for copy in first.requests if copy not in swallowed]
    assert_each_reached_the_crew_once(requests, passed_on + second.requests)
    assert all(worker["next_hop_failures"] for worker in daemon.report()["workers"])

    revived = lab.socket(sip.CORE, 5060)

    def all_go_to_the_first_hop():
        seen = len(revived.requests)
        send_accepted(sender, numbered(20))
        daemon.wait_until_idle()
        return len(revived.copies(seen)) == 40
    wait_for(all_go_to_the_first_hop, "a return to the first hop")


def test_copies_wait_while_every_hop_is_dead(lab):
    sender, requests = lab.socket(sip.CORE), numbered(10)
    daemon = lab.start_daemon(sip={"next_hops": TWO_HOPS, "probe_interval": "50ms"}, timers=STEADY_RESENDING)
    daemon.expect(next_hop_failures=2)
    send_accepted(sender, requests)

    second = lab.socket(sip.CORE, SECOND_PORT)

    daemon.expect(copies_delivered=20)
    assert_each_reached_the_crew_once(requests, second.requests)


def test_a_bare_503_moves_that_copy_only(two_hops):
    bench, second = two_hops
    bench.core.answer = unavailable()

    (refused,) = bench.submit(one_to_one_sds()).copies

    (moved,) = second.requests
    assert moved.branch != refused.branch
    assert moved.raw.replace(moved.branch.encode(), refused.branch.encode()) == refused.raw
    bench.core.answer = accept
    bench.submit(one_to_one_sds()).assert_delivered("ben")
    bench.daemon.expect(copies_delivered=2, copies_rerouted=1)


def test_a_bare_503_from_every_hop_ends_the_copy(two_hops):
    bench, second = two_hops
    bench.core.answer = second.answer = unavailable()

    (copy,) = bench.submit(one_to_one_sds()).copies

    bench.daemon.expect(copies_refused=1, copies_rerouted=1)
    assert (len(bench.core.requests), len(second.requests)) == (1, 1)
    assert "503" in bench.daemon.wait_for_log(str(copy.message_id)).partition(uri("ben"))[2]


def test_another_failure_is_not_tried_elsewhere(two_hops):
    bench, second = two_hops
    for status, retry_after in (480, ["120"]), (500, []):
        bench.core.answer = lambda copy: response_to(copy, status).set("Retry-After", *retry_after)
        bench.submit(one_to_one_sds()).assert_delivered("ben")
    bench.daemon.expect(copies_refused=2, copies_rerouted=0)
    assert second.requests == []


def test_retry_after_rests_a_hop_and_then_the_service(two_hops):
    bench, second = two_hops
    bench.core.answer = unavailable("120 (upgrading);duration=60")
    for _ in range(5):
        assert bench.submit(one_to_one_sds()).response.status == 202
    assert (len(bench.core.requests), len(second.requests)) == (1, 5)

    second.answer = ignore
    assert bench.core.ask(one_to_one_sds()).status == 202
    second.send(unavailable("200")(second.wait_for_copies(6)[-1]))
    refusal = bench.core.ask(one_to_one_sds())

    assert refusal.status == 500 and 60 < int(refusal.header("Retry-After")) < 200
    bench.daemon.expect(requests_overloaded=1, copies_in_flight=1, copies_refused=0)
    assert (len(bench.core.requests), len(second.requests)) == (1, 6)


@pytest.mark.parametrize("status", [503, 500])
def test_a_copy_refused_for_load_is_tried_again_at_the_only_hop(lab, status):
    bench = lab.start_bench()
    bench.core.answer = lambda copy: (accept(copy) if len(bench.core.copies()) > 1
                                      else response_to(copy, status).set("Retry-After", "0"))

    refused, delivered = bench.submit(one_to_one_sds()).copies

    assert (refused.uri, refused.body) == (delivered.uri, delivered.body)
    bench.daemon.expect(copies_delivered=1, copies_rerouted=1)
    bench.submit(group_sds()).assert_delivered("ben", "cara")


@pytest.mark.parametrize("count", [1, 2])
def test_the_window_bounds_unanswered_copies(lab, count):
    bench = lab.start_bench(sip={"window": 6, "window_hold": "1m"}, cores=workers(count), timers=NO_RESENDING)
    bench.core.answer = ignore
    requests = numbered(60)
    send_accepted(bench.core, requests)
    bench.daemon.expect(copies_in_flight=120, copies_sent=6)

    for answered in range(1, 4):
        bench.core.send(accept(bench.core.wait_for_copies(5 + answered)[answered - 1]))
        bench.daemon.expect(copies_delivered=answered, copies_sent=6 + answered)

    answer_at_last(bench.core)
    bench.daemon.expect(copies_delivered=120)
    assert_each_reached_the_crew_once(requests, bench.core.requests)


def test_silent_clients_do_not_hold_the_window_shut(lab):
    bench = lab.start_bench(sip={"window": 2, "window_hold": "10ms"}, timers=NO_RESENDING | {"drain": "0s"})
    bench.core.answer = ignore
    send_accepted(bench.core, numbered(10))
    bench.daemon.expect(copies_sent=20, copies_resent=0, copies_delivered=0)


def test_only_a_loose_router_is_named_in_route(lab):
    second = lab.socket(sip.CORE, SECOND_PORT)
    bench = lab.start_bench(sip={"next_hops": [TWO_HOPS[0] + ";lr", TWO_HOPS[1]], "probe_interval": "1h"})
    bench.core.answer = unavailable()

    result = bench.submit(one_to_one_sds())

    result.assert_delivered("ben")
    assert result.copies[0].values("Route") == [f"<{TWO_HOPS[0]};lr>"]
    assert [copy.values("Route") for copy in second.copies()] == [[]]
