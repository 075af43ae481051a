"""A copy that finds its recipient out of reach is held, and no loss is silent."""

import pytest

import live_site
from lab import sip
from lab.bench import identities
from lab.core import accept, ignore, response_to
from lab.live import Live
from lab.mcdata import info, message, payload
from lab.publish import log_on, register
from lab.reports import Sds
from lab.site import Client, uri
from lab.tokens import mint
from lab.topology import udp_hop
from lab.traffic import workers
from lab.waiting import wait_for

BEN, BEN_2 = Client("ben"), Client("ben", 2)


def start(lab, **tables):
    live = Live(lab, live_site.build(), **tables)
    live.log_on("ben")
    return live


def failing(status):
    return lambda copy: response_to(copy, status)


def to_ben(**options):
    return Sds("dispatcher", "ben", asks=b"", **options)


def hold(live, *messages, status=480):
    """Sends messages whose one copy each is held."""
    live.core.answer = failing(status)
    for sds in messages:
        held = live.daemon.counted()["copies_held"]
        live.send(sds)
        live.daemon.expect(copies_held=held + 1)
    live.core.answer = accept
    return messages


def given_up(sds, user="ben"):
    return f"message {sds.id} was given up for {uri(user)}: "


@pytest.mark.parametrize("status, authorise", [(408, log_on), (480, register), (503, log_on)])
def test_a_copy_is_held_until_its_user_authorises(live, status, authorise):
    live.log_on("ben")
    (sds,) = hold(live, to_ben(text=bytes(range(256))), status=status)
    first = live.messages()[0]
    live.daemon.wait_for_log(f"message {sds.id} did not reach {uri('ben')}: {status}")
    assert live.submit(log_on("anna")).copies == []

    (again,) = live.submit(authorise("ben"), copies=1).copies

    assert (again.uri, again.parts) == (first.uri, first.parts)
    assert again.header("Call-ID") != first.header("Call-ID")
    for name in "P-Asserted-Identity", "P-Asserted-Service", "Accept-Contact":
        assert again.values(name) == first.values(name)
    live.daemon.wait_for_levels(held_copies=0, held_bytes=0)
    assert live.submit(authorise("ben")).copies == []
    live.daemon.expect(copies_held=1, copies_redelivered=1, copies_given_up=0)


@pytest.mark.parametrize("status", [403, 404, 486, 500, 603])
def test_another_failure_is_final(live, status):
    live.log_on("ben")
    live.core.answer = failing(status)
    sds = live.send(to_ben())
    live.daemon.wait_for_log(f"message {sds.id} did not reach {uri('ben')}: {status}")
    live.daemon.expect(copies_given_up=1, copies_held=0)


def test_a_final_failure_of_a_held_copy_is_logged(live):
    live.log_on("ben")
    (sds,) = hold(live, to_ben())
    live.core.answer = failing(603)
    live.log_on("ben")
    assert "603" in live.daemon.wait_for_log(given_up(sds))
    live.daemon.wait_for_levels(held_copies=0)
    live.daemon.expect(copies_given_up=1, copies_redelivered=0)


def test_a_group_message_is_kept_once_for_those_who_missed_it(live):
    absent, size = ["anna", "ben", "one-radio"], 10000
    for user in *absent, "cara":
        live.log_on(user, "crew")
    live.core.answer = lambda copy: response_to(copy, 200 if copy.uri in identities("cara") else 480)
    live.send(Sds("dispatcher", group="crew", text=b"x" * size), 4)
    live.daemon.wait_for_levels(held_copies=3)
    assert size < live.daemon.counters()["held_bytes"] < 2 * size

    live.core.answer = accept
    assert live.submit(log_on("cara")).copies == []
    for user in absent:
        (copy,) = live.submit(log_on(user), copies=1).copies
        assert (copy.uri, copy.info["mcdata-request-uri"]) == (Client(user).identity, uri(user))
    live.daemon.wait_for_levels(held_copies=0, held_bytes=0, worker_heap_bytes=0)


def test_held_copies_go_one_at_a_time_and_oldest_first(live):
    live.log_on("ben")
    held = hold(live, *(to_ben() for _ in range(4)))
    seen = len(live.core.requests)
    live.core.answer = ignore

    live.log_on("ben")

    for number, sds in enumerate(held, 1):
        live.wait_for_messages(number, seen)
        live.core.mark()
        *earlier, latest = live.messages(seen)
        assert (len(earlier) + 1, latest.message_id) == (number, sds.id)
        live.core.send(accept(latest))
    live.daemon.wait_for_levels(held_copies=0)


def test_a_copy_follows_its_user_and_not_the_radio(loopback):
    live = start(loopback, hold={"retry": "10ms"})
    live.core.answer = failing(480)
    live.ask(to_ben().request())
    live.wait_for_messages(2)
    live.log_on(BEN, token=mint("cara"))
    live.settle()
    seen = len(live.core.requests)

    # The retries of a later copy show that ben's timer has fired too.
    live.core.answer = lambda copy: response_to(copy, 200 if copy.payloads == [b"hello"] else 480)
    live.ask(Sds("dispatcher", "fixed", text=b"clock").request())
    live.wait_for_messages(4, seen)
    live.log_on(BEN_2)

    live.daemon.expect(copies_redelivered=1)
    assert [copy.uri for copy in live.messages(seen) if copy.payloads == [b"hello"]] == [BEN_2.identity]


def test_a_copy_that_times_out_is_held(loopback):
    live = start(loopback, timers={"t1": "5ms", "t2": "20ms"})
    live.core.answer = ignore
    sds = live.send(to_ben())
    live.daemon.wait_for_log(f"message {sds.id} did not reach {uri('ben')}: no response")
    live.daemon.wait_for_levels(held_copies=1)
    live.core.answer = accept
    live.log_on("ben")
    assert [copy.message_id for copy in live.wait_for_messages(2)] == [sds.id] * 2


def test_the_retry_timer_tries_until_it_succeeds(loopback):
    live = start(loopback, hold={"retry": "10ms"}, cores=workers(2))
    answers = [200, 480, 408, 480, 480, 480]
    live.core.answer = lambda copy: response_to(copy, answers.pop())
    sds = to_ben()
    live.submit(sds.request(), copies=6)
    live.daemon.wait_for_levels(copies_held=1, copies_redelivered=1, held_copies=0, copies_given_up=0)
    assert [copy.message_id for copy in live.messages()] == [sds.id] * 6


def test_an_old_copy_is_given_up(loopback):
    live = start(loopback, hold={"max_age": "1s"})
    (sds,) = hold(live, to_ben())
    live.daemon.wait_for_log(given_up(sds))
    live.daemon.wait_for_levels(held_copies=0, held_bytes=0, copies_given_up=1)
    assert live.submit(log_on("ben")).copies == []


@pytest.mark.parametrize("bound", [{"copies_per_user": 2}, {"copies": 2}, {"bytes": 100000}], ids=str)
def test_beyond_a_bound_each_copy_is_either_delivered_or_logged(loopback, bound):
    live = start(loopback, hold=bound)
    live.core.answer = failing(480)
    sent = [live.send(to_ben(text=b"x" * 40000)) for _ in range(5)]
    live.daemon.wait_for_levels(held_copies=2, copies_given_up=3)

    live.core.answer = accept
    delivered = [copy.message_id for copy in live.submit(log_on("ben"), copies=2).copies]

    assert len(delivered) == 2
    for sds in sent:
        if sds.id not in delivered:
            live.daemon.wait_for_log(given_up(sds))


def test_a_terminating_function_holds_a_copy_and_says_so(live):
    live.log_on("ben")
    for status, said in (486, []), (480, ["yes"]):
        live.core.answer = failing(status)
        parts = [info("one-to-one-sds", uri("ben"), uri("far")), to_ben().signalling, payload(b"%d" % status)]
        response = live.peer.ask(message("far", parts, sip.TERMINATING_PSI))
        assert (response.status, response.values("MCData-Held")) == (status, said)
        assert live.daemon.counters()["held_copies"] == len(said)

    live.core.answer = accept
    assert [copy.payloads for copy in live.submit(log_on("ben"), copies=1).copies] == [[b"480"]]
    live.daemon.wait_for_levels(held_copies=0)


def test_a_controlling_function_holds_only_what_the_far_node_does_not(loopback):
    far = {"role": "terminating", "psi": "sip:mcdata@far.example.org", "next_hops": [udp_hop(sip.PEER)],
           "users": [uri("ben")]}
    live = Live(loopback, live_site.build(), remote=[far], hold={"retry": "10ms"})
    held_there, held_here = to_ben(), to_ben()
    answers = [accept, failing(480), lambda copy: response_to(copy, 480).set("MCData-Held", "yes")]
    live.peer.answer = lambda copy: answers.pop()(copy)

    live.send(held_there, 0)
    live.send(held_here, 0)

    live.daemon.wait_for_levels(copies_held=1, copies_redelivered=1, copies_given_up=0)
    assert [(copy.uri, copy.message_id) for copy in live.peer.copies()] == [
        (far["psi"], sds.id) for sds in (held_there, held_here, held_here)]


def test_two_nodes_hold_one_copy_between_them(loopback):
    live = start(loopback, split=True)
    (sds,) = hold(live, to_ben())
    wait_for(lambda: str(sds.id) in live.controller.log(), "the controller to hear of the failure")
    assert [copy.message_id for copy in live.submit(log_on("ben"), copies=1).copies] == [sds.id]
    live.controller.expect(copies_held=0, copies_given_up=0)
