"""Admission control: a refusal is 500 with Retry-After, and comes before acceptance or not at all."""

import pytest

from lab.core import ignore
from lab.mcdata import group_sds
from lab.traffic import (NO_RESENDING, answer_at_last, assert_each_reached_the_crew_once,
                         assert_nothing_leaked, fewest_mbufs_in_use, numbered, send_accepted, send_all,
                         workers)
from lab.waiting import wait_for


def accepted_of(requests, responses):
    """Checks that the others were refused for load."""
    for response in responses:
        if response.status != 202:
            assert response.status == 500 and 1 <= int(response.header("Retry-After")) <= 10, response.raw
    return [request for request, response in zip(requests, responses) if response.status == 202]


def offer_until_accepted(bench):
    def offer():
        requests = [group_sds(text=b"again")]
        return accepted_of(requests, send_all(bench.core, requests))
    return wait_for(offer, "the service to recover")


@pytest.mark.parametrize("count, tables, room", [
    pytest.param(1, {"limits": {"messages": 64}}, 64, id="messages"),
    pytest.param(1, {"limits": {"copies": 64}}, 32, id="copies"),
    pytest.param(2, {"limits": {"copies": 64}}, 64, id="copies on two workers"),
    pytest.param(1, {"limits": {"backlog": 20}, "sip": {"window": 2, "window_hold": "1m"}}, 11, id="backlog"),
])
def test_a_full_table_refuses_and_loses_nothing(lab, count, tables, room):
    bench = lab.start_bench(cores=workers(count), timers=NO_RESENDING, **tables)
    idle = fewest_mbufs_in_use(bench.daemon)
    bench.core.answer = ignore
    requests = numbered(150)

    accepted = accepted_of(requests, send_all(bench.core, requests, at_once=1))

    assert len(accepted) == room
    # A repeat is no new load.
    assert bench.core.ask(accepted[0]).status == 202
    answer_at_last(bench.core)
    bench.daemon.expect(requests_overloaded=150 - room, copies_delivered=2 * room)
    bench.settle()
    later = numbered(10, first=150)
    send_accepted(bench.core, later)
    bench.daemon.expect(copies_delivered=2 * (room + 10))
    assert_each_reached_the_crew_once(accepted + later, bench.core.requests)
    assert_nothing_leaked(bench.daemon, idle)


def test_large_messages_run_out_of_room_before_they_are_accepted(lab):
    bench = lab.start_bench(limits={"messages": 64}, timers=NO_RESENDING)
    bench.core.answer = ignore
    requests = [group_sds(text=b"%50000d" % number) for number in range(70)]

    accepted = accepted_of(requests, send_all(bench.core, requests, at_once=1))

    assert 0 < len(accepted) <= 64
    answer_at_last(bench.core)
    bench.daemon.expect(copies_delivered=2 * len(accepted), worker_heap_bytes=0)
    assert_each_reached_the_crew_once(accepted, bench.core.requests)


def test_a_request_that_could_not_be_remembered_is_refused(lab):
    # Timer J, which frees the table, is 3.2 s.
    bench = lab.start_bench(limits={"remembered_requests": 64}, timers={"t1": "50ms"})
    requests = numbered(200)

    accepted = accepted_of(requests, send_all(bench.core, requests))

    assert 60 <= len(accepted) < 200
    accepted += offer_until_accepted(bench)
    bench.daemon.expect(copies_delivered=2 * len(accepted))
    assert_each_reached_the_crew_once(accepted, bench.core.requests)


@pytest.mark.parametrize("count", [1, 2])
def test_one_sender_is_limited_and_the_others_are_not(lab, count):
    bench = lab.start_bench(limits={"sender_rate": 4, "sender_burst": "5s"}, cores=workers(count))
    requests = numbered(150)

    accepted = accepted_of(requests, send_all(bench.core, requests))

    assert 20 <= len(accepted) < 150
    bench.daemon.expect(requests_rate_limited=150 - len(accepted), requests_overloaded=0)
    accepted += offer_until_accepted(bench)
    bench.daemon.expect(copies_delivered=2 * len(accepted))
    assert_each_reached_the_crew_once(accepted, bench.core.requests)
    send_accepted(bench.core, [group_sds("ben") for _ in range(5)])
