"""SDS disposition notifications (TS 24.282 12.2, and the timers of F.2)."""

import contextlib
import dataclasses

import pytest

from lab import sip
from lab.bench import LoopbackLab, identities
from lab.core import response_to
from lab.live import ACCEPTED, OK, Live
from lab.mcdata import PAYLOAD, SIGNALLING, accept_contacts, info, message
from lab.reports import (DELIVERED, DELIVERED_AND_READ, READ, UNDELIVERED, Sds, application_element,
                         sender_element)
from lab.site import SDS, Client, crew_site, uri
from lab.traffic import send_accepted, workers
from lab.waiting import wait_for
from lab.warnings import refusal

PLATOON = [f"member{number}" for number in range(40)]
REPORTS_IN_ONE, BYTES_IN_ONE = 32, 4096

SITE = crew_site()
SITE.add_user("outsider")
SITE.add_user("two-radios", clients=2)
SITE.add_user("offline", clients=0)
SITE.add_user("muted", may_transmit=False)
SITE.add_user("hears-ben", hears_from=["ben"])
SITE.add_group("platoon", ["anna", *PLATOON])

# Whether the roles are split, the number of workers, and the dialect.
LAYOUTS = {"one worker": (False, 1, "classic"), "three workers": (False, 3, "rel19"),
           "split, classic": (True, 2, "classic"), "split, rel19": (True, 1, "rel19")}


def start(lab, layout, aggregate=False, **tables):
    split, count, dialect = LAYOUTS[layout]
    return Live(lab, SITE, split, cores=workers(count),
                mcdata={"dialect": dialect, "aggregate_dispositions": aggregate}, **tables)


@pytest.fixture(scope="module")
def shared_nodes(tmp_path_factory):
    """Starts each kind of bench when it is first asked for."""
    started = {}
    with contextlib.ExitStack() as labs:
        def get(*kind):
            if kind not in started:
                started[kind] = start(labs.enter_context(LoopbackLab(tmp_path_factory.mktemp("sds"))), *kind)
            return started[kind].reset()
        yield get


@pytest.fixture(params=LAYOUTS)
def layout(request):
    return request.param


@pytest.fixture
def nodes(shared_nodes, layout):
    return shared_nodes(layout)


@pytest.fixture(params=["three workers", "split, classic"])
def aggregating(shared_nodes, request):
    return shared_nodes(request.param, True)


def to_crew(live):
    return live.send(Sds(group="crew"), 2)


def report_all(live, sds, notifications):
    """Sends these notifications, by reporter, all at once. Returns the signalling parts of each MESSAGE."""
    seen = len(live.core.requests)

    def batches():
        return [each.all_parts(SIGNALLING) for each in live.messages(seen)]
    send_accepted(live.core, [sds.report(user, part) for user, part in notifications.items()])
    wait_for(lambda: sum(map(len, batches())) >= len(notifications), lambda: f"all reports in {batches()}")
    live.settle()
    assert {each.uri for each in live.messages(seen)} == {Client("anna").identity}
    assert sorted(sum(batches(), [])) == sorted(part.content for part in notifications.values())
    return batches()


@pytest.mark.parametrize("group", ["", "crew"], ids=["one-to-one", "group"])
def test_each_report_reaches_the_sender_unchanged(nodes, layout, group):
    sds = nodes.send(Sds(group=group), 2 if group else 1)
    asserted = Client("ben").identity if LAYOUTS[layout][2] == "classic" else sip.TERMINATING_PSI
    for kind, tail in (DELIVERED, b""), (READ, sender_element("ben")), (DELIVERED_AND_READ, b"\x22\x07"):
        notification = sds.notification(kind, tail)

        result = nodes.submit(sds.report("ben", notification), copies=1)

        result.assert_delivered("anna")
        (report,) = result.copies
        assert (report.part(SIGNALLING), report.all_parts(PAYLOAD)) == (notification.content, [])
        assert (report.info["mcdata-request-uri"], report.info["mcdata-calling-user-id"]) == (uri("anna"),
                                                                                              uri("ben"))
        assert report.info.get("mcdata-calling-group-id", "") == (group and uri(group))
        assert (report.header("P-Asserted-Service"), report.address("P-Asserted-Identity")) == (SDS, asserted)
        assert report.list_items("Accept-Contact") == accept_contacts()
    nodes.controller.expect(reports_forwarded=3, reports_aggregated=0)


def test_reports_find_their_messages_on_any_worker_without_the_heap(nodes):
    sent = [Sds(group="crew") for _ in range(20)]
    send_accepted(nodes.core, [sds.request() for sds in sent])
    nodes.wait_for_messages(40)
    seen = len(nodes.core.requests)
    reports = [(sds, user, sds.notification()) for sds in sent for user in ("ben", "cara")]

    send_accepted(nodes.core, [sds.report(user, part) for sds, user, part in reports])

    arrived = nodes.wait_for_messages(40, seen)
    assert sorted((each.info["mcdata-calling-user-id"], each.part(SIGNALLING)) for each in arrived) == sorted(
        (uri(user), part.content) for _, user, part in reports)
    assert [daemon.counters()["worker_heap_bytes"] for daemon in nodes.daemons] == [0] * len(nodes.daemons)


def test_a_retransmitted_report_is_forwarded_once(nodes):
    request = nodes.send(Sds()).report("ben")
    nodes.submit(request, copies=1).assert_delivered("anna")
    nodes.submit(request).assert_delivered()


def test_every_client_of_the_sender_hears(nodes):
    sds = nodes.send(Sds("two-radios"))
    nodes.submit(sds.report("ben"), copies=2).assert_delivered("two-radios", Client("two-radios", 2))


def test_transmission_and_reception_control_do_not_stop_a_report(nodes):
    sds = nodes.send(Sds("hears-ben", "muted"))
    nodes.submit(sds.report("muted"), copies=1).assert_delivered("hears-ben")


def test_refusals_and_their_order(nodes):
    direct, to_group, unasked = nodes.send(Sds()), to_crew(nodes), nodes.send(Sds(asks=b""))
    unknown = Sds(group="crew")
    in_another_conversation = dataclasses.replace(direct)
    elsewhere = "sip:controlling@elsewhere.example.org"
    cases = {
        "unbound, and all that follows": (141, unknown.report("nobody", to=[], controller=elsewhere)),
        "unknown controller, and all that follows": (142, unknown.report("outsider", to=[],
                                                                         controller=elsewhere)),
        "no resource list, and all that follows": (145, unknown.report("outsider", to=[])),
        "two in the resource list": (145, direct.report("ben", to=["anna", "cara"])),
        "unknown message, from no member": (216, unknown.report("outsider")),
        "another conversation": (216, in_another_conversation.report("ben")),
        "no disposition was asked for": (216, unasked.report("ben")),
        "to another than the sender": (216, to_group.report("ben", to=["cara"])),
        "from another than the recipient": (216, direct.report("cara")),
        "from no member": (116, to_group.report("outsider")),
        "UNDELIVERED, of an unknown message": (216, unknown.report("ben", UNDELIVERED)),
        "UNDELIVERED, from another than the recipient": (216, direct.report("cara", UNDELIVERED)),
        "UNDELIVERED, from no member": (216, to_group.report("outsider", UNDELIVERED)),
    }
    for name, (code, request) in cases.items():
        result = nodes.submit(request)
        assert (result.response.outcome, result.copies) == (refusal(code), []), name
    nodes.daemon.expect(copies_held=0)


def test_a_reporter_cannot_pass_for_another(nodes):
    sds = to_crew(nodes)
    nodes.submit(sds.report("ben", sds.notification(tail=sender_element("cara")))).assert_refused(403)

    without_group = sds.report("outsider")
    without_group.body = without_group.body.replace(b"mcdata-calling-group-id", b"mcdata-called-party-id")
    result = nodes.submit(without_group)
    assert (result.response.status, result.copies) == (403, [])


def test_only_the_classic_dialect_needs_the_controller_named(nodes, layout):
    request = to_crew(nodes).report("ben", controller="")
    if LAYOUTS[layout][2] == "classic":
        nodes.submit(request).assert_refused(*refusal(142))
    else:
        nodes.submit(request, copies=1).assert_delivered("anna")


def test_the_terminating_function_relays_a_report_and_its_answer(shared_nodes):
    live = shared_nodes("one worker")
    notification = Sds().notification()

    def relay(user):
        parts = [info(target=uri(user), caller=uri("far")), notification]
        return live.submit(message("far", parts, sip.TERMINATING_PSI), live.peer)
    relay("offline").assert_refused(404)
    for status in 200, 486:
        live.core.answer = lambda each: response_to(each, status)
        result = relay("anna")
        assert (result.response.status, result.recipients) == (status, identities("anna"))
        assert result.copies[0].part(SIGNALLING) == notification.content


def test_a_message_is_forgotten_in_time(loopback):
    live = start(loopback, "one worker", timers={"correlation": "1s"})
    sds = live.send(Sds())
    wait_for(lambda: live.ask(sds.report("ben")).outcome == refusal(216), "the message to be forgotten")
    assert live.ask(sds.report("ben", UNDELIVERED)).outcome == refusal(216)


def test_full_tables_forget_the_oldest(loopback):
    live = start(loopback, "one worker", limits={"correlations": 64, "original_bytes": 1 << 20})
    sent = [Sds(text=b"x" * 30000) for _ in range(70)]
    for sds in sent:
        assert live.ask(sds.request()).outcome == ACCEPTED

    assert live.ask(sent[0].report("ben")).outcome == refusal(216)
    assert live.ask(sent[20].report("ben", UNDELIVERED)).outcome == refusal(216)
    assert live.ask(sent[20].report("ben")).outcome == ACCEPTED
    assert live.ask(sent[-1].report("ben", UNDELIVERED)).outcome == OK
    counted = live.daemon.counted()
    assert counted["correlations_evicted"] > 0 and counted["originals_evicted"] > 0


# Aggregation.

def test_reports_wait_for_the_last_member_and_later_ones_go_singly(aggregating):
    sds = to_crew(aggregating)
    early = [sds.notification(kind, sender_element("ben")) for kind in (DELIVERED, READ)]
    for notification in early:
        aggregating.submit(sds.report("ben", notification)).assert_delivered()

    last = sds.notification(tail=sender_element("cara"))
    (together,) = aggregating.submit(sds.report("cara", last), copies=1).copies

    assert together.all_parts(SIGNALLING) == [each.content for each in (*early, last)]
    assert (together.uri, together.info["mcdata-calling-group-id"]) == (Client("anna").identity, uri("crew"))
    aggregating.submit(sds.report("cara", READ), copies=1).assert_delivered("anna")
    aggregating.controller.expect(reports_aggregated=3, aggregates_sent=1, reports_forwarded=1)


def test_a_one_to_one_report_does_not_wait(aggregating):
    aggregating.submit(aggregating.send(Sds()).report("ben"), copies=1).assert_delivered("anna")
    aggregating.controller.expect(reports_aggregated=0)


def test_many_reports_spill_into_a_further_message(aggregating):
    sds = aggregating.send(Sds(group="platoon"), len(PLATOON))
    batches = report_all(aggregating, sds, {user: sds.notification(tail=sender_element(user))
                                            for user in PLATOON})
    assert sorted(map(len, batches)) == [len(PLATOON) - REPORTS_IN_ONE, REPORTS_IN_ONE]
    assert aggregating.controller.counters()["worker_heap_bytes"] == 0


def test_large_reports_spill_sooner(aggregating):
    sds = aggregating.send(Sds(group="platoon"), len(PLATOON))
    batches = report_all(aggregating, sds, {user: sds.notification(tail=application_element(450))
                                            for user in PLATOON})
    assert BYTES_IN_ONE / 2 < max(len(b"".join(batch)) for batch in batches) <= BYTES_IN_ONE


def test_tdc1_sends_what_has_gathered(loopback):
    live = start(loopback, "three workers", True, timers={"tdc1": "100ms"})
    sds = live.send(Sds(group="platoon"), len(PLATOON))
    report_all(live, sds, {PLATOON[0]: sds.notification()})
    live.daemon.expect(reports_aggregated=1, aggregates_sent=1, reports_forwarded=0)
    report_all(live, sds, {PLATOON[1]: sds.notification()})
    live.daemon.expect(reports_aggregated=1, aggregates_sent=1, reports_forwarded=1)


def test_gathered_reports_are_sent_before_the_daemon_stops(loopback):
    live = start(loopback, "one worker", True, timers={"drain": "1m"})
    sds = to_crew(live)
    notification, seen = sds.notification(), len(live.core.requests)
    live.submit(sds.report("ben", notification)).assert_delivered()
    live.daemon.stop()
    assert [each.part(SIGNALLING) for each in live.wait_for_messages(1, seen)] == [notification.content]


# UNDELIVERED.

@pytest.mark.parametrize("kind", [DELIVERED, READ, DELIVERED_AND_READ])
def test_undelivered_is_held_until_the_same_user_reports_better(nodes, kind):
    sds = to_crew(nodes)
    for user in "ben", "ben", "cara":
        result = nodes.submit(sds.report(user, UNDELIVERED))
        assert (result.response.outcome, result.copies) == (OK, [])
    nodes.daemon.wait_for_levels(held_copies=2)

    for user, left in ("ben", 1), ("cara", 0):
        nodes.submit(sds.report(user, kind), copies=1).assert_delivered("anna")
        nodes.daemon.wait_for_levels(held_copies=left)
    nodes.daemon.expect(copies_redelivered=0, copies_given_up=0, held_bytes=0)


@pytest.mark.parametrize("layout", ["three workers", "split, classic"])
def test_tdp1_delivers_again_until_the_limit(loopback, layout):
    live = start(loopback, layout, timers={"tdp1": "20ms"}, hold={"redeliveries": 2})
    sds = live.send(Sds(group="crew", text=bytes(range(256))), 2)
    (first,) = (each for each in live.messages() if each.uri == Client("ben").identity)

    for _ in range(2):
        (again,) = live.submit(sds.report("ben", UNDELIVERED), copies=1).copies
        assert (again.uri, again.parts) == (first.uri, first.parts)
        assert again.header("Call-ID") != first.header("Call-ID")
    live.ask(sds.report("ben", UNDELIVERED))

    live.daemon.wait_for_log(f"message {sds.id} was given up for {uri('ben')}: ")
    live.daemon.wait_for_levels(held_copies=0, copies_redelivered=2, copies_given_up=1)
    assert len(live.messages()) == 4
