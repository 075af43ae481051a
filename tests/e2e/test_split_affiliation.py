"""Affiliation between a participating and a controlling function (TS 24.282 8.3.2.6, 8.3.2.7 and 8.3.3)."""

import pytest

import live_site
from lab import sip
from lab.bench import LoopbackLab, identities
from lab.core import accept, ignore, response_to
from lab.decode import PIDF
from lab.live import ACCEPTED, OK, Live, Subscription, statuses
from lab.mcdata import group_sds, info
from lab.publish import FILTER, FOR_EVER, MCDATA, event_request, pidf, tuple_filter
from lab.site import Client, uri
from lab.topology import udp_hop
from lab.waiting import wait_for
from lab.warnings import refusal

ANNA, ANNA_2 = Client("anna"), Client("anna", 2)
FAR_PSI = "sip:mcdata@far.example.org"
FAR_CONTACT = f"<sip:far@{sip.PEER}:5060>"
FAR_FUTURE = "2100-01-01T00:00:00Z"


def far_function(role, **covers):
    return [{"role": role, "psi": FAR_PSI, "next_hops": [udp_hop(sip.PEER)], **covers}]


# The lab as the controlling function of the group "far".

def as_controller(request):
    return (accept(request).set("Expires", request.header("Expires")).set("SIP-ETag", sip.unique())
            .set("Contact", FAR_CONTACT))


def start_participant(lab, **tables):
    live = Live(lab, live_site.build(), remote=far_function("controlling", groups=[uri("far")]), **tables)
    live.peer.answer = as_controller
    live.log_on("anna")
    return live


def sent_to_controller(live, method, number=1):
    def found():
        return [each for each in live.peer.copies() if each.method == method][number - 1:]
    return wait_for(found, f"{method} number {number}")[0]


def notify(subscribe, sequence, *clients):
    listed = [{"client": client.client_id, "expires": FAR_FUTURE} for client in clients]
    built = sip.request("NOTIFY", subscribe.address("Contact"))
    built.set("Via", sip.via(f"{sip.PEER}:5060")).set("CSeq", f"{sequence} NOTIFY")
    built.set("From", accept(subscribe).get("To")).set("To", subscribe.header("From"))
    built.set("Call-ID", subscribe.header("Call-ID")).set("Contact", FAR_CONTACT)
    built.set("Event", "presence").set("Subscription-State", f"active;expires={FOR_EVER}")
    return built.carry(pidf(uri("far"), uri("anna"), listed))


def join_far_group(live):
    """Returns anna's subscription and that of the participating function."""
    watch = live.subscribe("anna")
    live.affiliate("anna", "far")
    subscribe = sent_to_controller(live, "SUBSCRIBE")
    assert live.peer.ask(notify(subscribe, 1, ANNA)).outcome == OK
    watch.wait_for(statuses("anna", "far"))
    return watch, subscribe


def test_a_far_group_is_affiliating_until_its_controller_notifies(loopback):
    live = start_participant(loopback)
    watch = live.subscribe("anna")

    live.affiliate("anna", "far", "crew")

    publish, subscribe = sent_to_controller(live, "PUBLISH"), sent_to_controller(live, "SUBSCRIBE")
    for request in publish, subscribe:
        assert (request.uri, request.header("Event")) == (FAR_PSI, "presence")
        assert (request.header("Expires"), request.header("P-Asserted-Service")) == (str(FOR_EVER), MCDATA)
        assert (request.info["mcdata-request-uri"], request.info["mcdata-calling-user-id"]) == (uri("far"),
                                                                                                uri("anna"))
    assert publish.presence.entity == uri("far") and publish.presence.p_id
    assert publish.presence.clients == {uri("anna"): [ANNA.client_id]}
    assert subscribe.header("Accept") == PIDF and uri("anna").encode() in subscribe.part(FILTER)
    assert live.fetch("anna") == statuses("anna", "crew") | statuses("anna", "far", status="affiliating")

    assert live.peer.ask(notify(subscribe, 1, ANNA)).outcome == OK
    watch.wait_for(statuses("anna", "crew", "far"))


def test_the_controller_is_told_of_all_clients_at_each_change(loopback):
    live = start_participant(loopback)
    join_far_group(live)

    live.log_on(ANNA_2, "far")
    both = sent_to_controller(live, "PUBLISH", 2)
    assert both.presence.clients == {uri("anna"): sorted([ANNA.client_id, ANNA_2.client_id])}

    live.affiliate(ANNA)
    one = sent_to_controller(live, "PUBLISH", 3)
    assert one.presence.clients == {uri("anna"): [ANNA_2.client_id]}
    assert one.presence.p_id != both.presence.p_id

    live.log_off(ANNA_2)
    assert sent_to_controller(live, "PUBLISH", 4).header("Expires") == "0"


def test_the_controller_can_end_an_affiliation_and_the_sip_core_cannot(loopback):
    live = start_participant(loopback)
    watch, subscribe = join_far_group(live)

    assert live.core.ask(notify(subscribe, 2)).status == 403
    assert live.peer.ask(notify(subscribe, 2).set("Call-ID", sip.unique())).status == 481
    assert live.fetch("anna") == statuses("anna", "far")

    assert live.peer.ask(notify(subscribe, 2)).outcome == OK
    watch.wait_for({})


@pytest.mark.parametrize("answer, timers", [
    pytest.param(lambda request: response_to(request, 403), {}, id="refusal"),
    pytest.param(ignore, {"t1": "5ms", "t2": "20ms"}, id="silence"),
])
def test_a_group_whose_controller_does_not_agree_is_dropped(loopback, answer, timers):
    live = start_participant(loopback, timers=timers)
    live.peer.answer = answer
    live.affiliate("anna", "far", "crew")
    sent_to_controller(live, "PUBLISH")
    wait_for(lambda: live.fetch("anna") == statuses("anna", "crew"), "the far group to be dropped")


def test_an_exchange_that_a_crash_cut_short_is_taken_up_again(loopback):
    live = start_participant(loopback)
    live.peer.answer = ignore
    live.affiliate("anna", "far")
    sent_to_controller(live, "PUBLISH")

    live.daemon.kill()
    live.peer.answer = as_controller
    live.restart()

    assert live.peer.ask(notify(sent_to_controller(live, "SUBSCRIBE"), 1, ANNA)).outcome == OK
    wait_for(lambda: live.fetch("anna") == statuses("anna", "far"), "the far group to be affiliated")


# The lab as the participating function of anna and ben.

def to_controller(method, user, group, *parts, expires=FOR_EVER):
    built = event_request(method, "presence", FAR_PSI, expires, sip.CONTROLLING_PSI)
    built.set("Via", sip.via(f"{sip.PEER}:5060"))
    return built.carry(info(target=uri(group), caller=uri(user)), *parts)


def group_publish(user, group, *clients, p_id="", **options):
    listed = [{"client": client.client_id} for client in clients]
    return to_controller("PUBLISH", user, group, pidf(uri(group), uri(user), listed, p_id), **options)


def group_subscribe(user, group, **options):
    built = to_controller("SUBSCRIBE", user, group, tuple_filter(uri(user)), **options)
    return built.set("Contact", FAR_CONTACT).set("Accept", PIDF)


@pytest.fixture(scope="module")
def shared_controller(tmp_path_factory):
    with LoopbackLab(tmp_path_factory.mktemp("controller")) as lab:
        remote = far_function("terminating", users=[uri("anna"), uri("ben")])
        yield Live(lab, live_site.build(), remote=remote)


@pytest.fixture
def controller(shared_controller):
    return shared_controller.reset()


def far_audience(live, group):
    seen = len(live.peer.requests)
    assert live.audience(group) == []
    return sorted(each.info["mcdata-request-uri"] for each in live.peer.copies(seen)
                  if each.method == "MESSAGE")


def test_a_far_user_joins_is_notified_and_leaves(controller):
    peer = controller.peer
    assert peer.ask(group_publish("ben", "crew", Client("ben"))).outcome == OK
    response = peer.ask(group_publish("anna", "crew", ANNA))
    assert (response.outcome, response.header("Expires")) == (OK, str(FOR_EVER))
    assert far_audience(controller, "crew") == [uri("anna"), uri("ben")]

    request = group_subscribe("anna", "crew")
    subscription = Subscription(peer, request, peer.ask(request))
    presence = subscription.next().presence
    assert (presence.entity, presence.clients) == (uri("crew"), {uri("anna"): [ANNA.client_id]})
    assert all(each["expires"] for each in presence.tuples[uri("anna")])

    assert peer.ask(group_publish("anna", "crew", ANNA_2, p_id="swap")).outcome == OK
    presence = subscription.next().presence
    assert (presence.p_id, presence.clients) == ("swap", {uri("anna"): [ANNA_2.client_id]})

    assert peer.ask(group_publish("anna", "crew", expires=0)).outcome == OK
    assert subscription.next().presence.clients == {}
    assert far_audience(controller, "crew") == [uri("ben")]
    assert peer.ask(subscription.again(expires=0)).outcome == OK


@pytest.mark.parametrize("make", [lambda *address, **options: group_publish(*address, ANNA, **options),
                                  group_subscribe], ids=["PUBLISH", "SUBSCRIBE"])
def test_what_the_controller_refuses(controller, make):
    short = controller.peer.ask(make("anna", "reserve", expires=3600))
    assert (short.status, short.values("Min-Expires")) == (423, [str(FOR_EVER)])
    assert controller.peer.ask(make("anna", "no-such-group")).status == 403
    assert controller.peer.ask(make("anna", "officers")).status == 403
    assert controller.core.ask(make("anna", "reserve")).status == 403
    assert far_audience(controller, "reserve") == []
    controller.daemon.expect(affiliation_changes=0, subscriptions=0)


# Two daemons.

def test_two_nodes_agree_through_changes_and_restarts(loopback):
    live = Live(loopback, live_site.build(), split=True)
    live.log_on("anna")
    live.log_on("ben")
    anna, ben = live.subscribe("anna"), live.subscribe("ben")

    live.affiliate("anna", "crew", "officers", "no-such-group")
    live.affiliate("ben", "crew", "reserve")
    anna.wait_for(statuses("anna", "crew"))
    ben.wait_for(statuses("ben", "crew", "reserve"))
    live.submit(group_sds("anna", "crew"), copies=2).assert_delivered("ben", "dispatcher")
    live.submit(group_sds("anna", "reserve")).assert_refused(*refusal(120))

    live.controller.kill()
    live.restart_controller()
    live.restart()
    live.submit(group_sds("anna", "crew"), copies=2).assert_delivered("ben", "dispatcher")

    live.affiliate("anna", "reserve")
    anna.wait_for(statuses("anna", "reserve"))
    wait_for(lambda: live.submit(group_sds("anna", "crew")).response.outcome == refusal(120), "anna to leave")

    live.log_off("anna")
    live.log_off("ben")
    wait_for(lambda: live.submit(group_sds("dispatcher", "reserve")).response.outcome != ACCEPTED,
             "the controller to hear of both log-offs")
    live.controller.wait_for_levels(subscriptions=0)


def test_implicit_affiliation_reaches_a_far_controller(loopback):
    live = Live(loopback, live_site.build(), split=True)
    live.log_on("implicit")
    live.subscribe("implicit").wait_for(statuses("implicit", "crew", "reserve"))
    assert live.submit(group_sds("dispatcher", "crew"), copies=1).recipients == identities("implicit")
