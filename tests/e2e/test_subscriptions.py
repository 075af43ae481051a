"""SUBSCRIBE and NOTIFY for a user's affiliations (TS 24.282 8.3.2.4 and 8.3.2.5, RFC 6665)."""

import pytest

import live_site
from lab import sip
from lab.core import accept, ignore, response_to
from lab.decode import PIDF
from lab.live import Live, Subscription, statuses
from lab.publish import FOR_EVER, subscribe
from lab.site import Client, uri
from lab.waiting import wait_for
from lab.warnings import refusal
from shared_site import MARKUP_GROUP, MARKUP_USER

ANNA, ANNA_2 = Client("anna"), Client("anna", 2)


def sequence_number(request):
    return int(request.header("CSeq").split()[0])


def assert_over(live, subscription):
    """No more NOTIFYs come, though a newer subscription gets its own."""
    live.daemon.wait_for_levels(subscriptions=0)
    live.core.answer = accept
    live.log_on("anna")
    newer = live.subscribe("anna")
    newer.next()
    count = len(subscription.notifies())
    live.affiliate("anna", "spare")
    newer.wait_for(statuses("anna", "spare"))
    live.settle()
    assert len(subscription.notifies()) == count
    assert live.ask(subscription.again()).status == 481


def test_the_first_notify_belongs_to_the_dialog(live):
    live.log_on("anna", "crew")
    routes = ["<sip:scscf.example.org;lr>", "<sip:pcscf.example.org;lr;x=1>"]
    request = subscribe("anna").set("Record-Route", *routes)

    subscription = Subscription(live.core, request, live.ask(request))

    response, notify = subscription.response, subscription.next()
    assert int(response.header("Expires")) == FOR_EVER and response.list_items("Record-Route") == routes
    assert (f"<{notify.uri}>", notify.list_items("Route")) == (request.get("Contact"), routes)
    assert (notify.header("From"), notify.header("To")) == (response.header("To"), request.get("From"))
    assert notify.address("Contact") == response.address("Contact") != ""
    assert (notify.header("Event"), notify.header("Content-Type")) == ("presence", PIDF)
    assert notify.header("Subscription-State").startswith("active;expires=")
    assert (notify.presence.entity, notify.presence.statuses) == (uri("anna"), statuses("anna", "crew"))
    live.daemon.expect(subscriptions=1, notifications_sent=1)


def test_each_publish_is_notified_with_its_p_id(live):
    live.log_on("anna")
    subscription = live.subscribe("anna")
    assert subscription.next().presence.statuses == {}

    for p_id, groups in ("joins", ["crew", "spare"]), ("repeats", ["crew", "spare"]), ("leaves", ["spare"]):
        live.affiliate("anna", *groups, p_id=p_id)
        presence = subscription.next().presence
        assert (presence.p_id, presence.statuses) == (p_id, statuses("anna", *groups))

    numbers = [sequence_number(notify) for notify in subscription.notifies()]
    assert numbers == sorted(set(numbers))


def test_the_log_on_and_log_off_of_another_client_are_notified(live):
    first, second = Client("implicit"), Client("implicit", 2)
    live.log_on(first, "spare")
    subscription = live.subscribe(first)
    live.log_on(second)
    subscription.wait_for(statuses(first, "spare") | statuses(second, "crew", "reserve"))
    live.log_off(second)
    subscription.wait_for(statuses(first, "spare"))


def test_a_slow_subscriber_ends_with_the_latest_state(live):
    live.log_on("anna")
    live.core.answer = ignore
    subscription = live.subscribe("anna")
    first = subscription.next()
    for group in live_site.GROUPS:
        live.affiliate("anna", group)

    live.core.answer = accept
    for notify in {first, *subscription.notifies()}:
        live.core.send(accept(notify))

    subscription.wait_for(statuses("anna", live_site.GROUPS[-1]))


def test_a_filter_selects_one_client(live):
    live.log_on(ANNA, "crew")
    live.log_on(ANNA_2, "reserve")
    assert live.fetch("anna", only=ANNA_2) == statuses(ANNA_2, "reserve")


def test_markup_stays_text(live):
    client_id = "urn:x:\"/><tuple id='forged'>&amp;]]>"
    p_id = "</pi:p-id><tuple id=\"forged\"/>&lt;'"
    live.log_on(MARKUP_USER, client_id=client_id)
    subscription = live.subscribe(MARKUP_USER)
    subscription.next()

    live.affiliate(MARKUP_USER, MARKUP_GROUP, client_id=client_id, p_id=p_id)

    presence = subscription.next().presence
    assert (presence.entity, presence.p_id) == (uri(MARKUP_USER), p_id)
    assert presence.statuses == {(client_id, uri(MARKUP_GROUP)): "affiliated"}


def test_expires_0_fetches_once(live):
    live.log_on("anna", "crew")
    subscription = live.subscribe("anna", expires=0)
    assert subscription.wait_for_end().presence.statuses == statuses("anna", "crew")
    assert len(subscription.notifies()) == 1
    assert_over(live, subscription)


def test_a_subscription_is_refreshed_and_ended_in_its_dialog(live):
    live.log_on("anna", "crew")
    subscription = live.subscribe("anna")
    subscription.next()

    live.expect_ok(subscription.again().set("Contact", f"<sip:moved@{sip.CORE}>"))
    notify = subscription.next()
    assert (notify.uri, notify.presence.statuses) == (f"sip:moved@{sip.CORE}", statuses("anna", "crew"))

    live.expect_ok(subscription.again(expires=0))
    subscription.wait_for_end()
    assert_over(live, subscription)


def test_a_refused_notify_ends_the_subscription(live):
    live.log_on("anna")
    live.core.answer = lambda notify: response_to(notify, 481)
    subscription = live.subscribe("anna")
    live.daemon.expect(subscriptions_failed=1)
    assert_over(live, subscription)


def test_an_unanswered_notify_is_sent_again_and_then_ends_the_subscription(loopback):
    live = Live(loopback, live_site.build(), timers={"t1": "5ms", "t2": "20ms"})
    live.log_on("anna")
    live.core.answer = ignore
    subscription = live.subscribe("anna")
    live.daemon.expect(subscriptions_failed=1)
    live.daemon.wait_for_levels(subscriptions=0)
    wait_for(lambda: len(live.core.requests) > 1, "a retransmission")
    assert {each.raw for each in live.core.requests} == {subscription.next().raw}


def test_the_subscribers_log_off_ends_the_subscription(live):
    live.log_on("anna")
    live.log_on("watches-others")
    subscription = live.subscribe("anna", by="watches-others")
    subscription.next()
    live.log_off("watches-others")
    live.daemon.wait_for_levels(subscriptions=0)
    live.log_on("watches-others")
    assert_over(live, subscription)


def test_watching_another_user_needs_permission(live):
    for user in "anna", "ben", "affiliates-others", "watches-others":
        live.log_on(user)
    for user in "ben", "affiliates-others":
        assert live.ask(subscribe("anna", by=user)).status == 403

    subscription = live.subscribe("anna", by="watches-others")
    live.affiliate("anna", "crew")

    assert subscription.wait_for(statuses("anna", "crew")).entity == uri("anna")
    assert live.core.copies() == subscription.notifies()


@pytest.mark.parametrize("outcome, request_", [
    pytest.param(refusal(141), subscribe("ben"), id="not logged on"),
    pytest.param((423, None), subscribe("anna", expires=3600), id="short expiry"),
    pytest.param((423, None), subscribe("anna").set("Expires"), id="no expiry"),
    pytest.param((406, None), subscribe("anna").set("Accept", "text/plain"), id="PIDF not accepted"),
    pytest.param((400, None), subscribe("anna").set("Contact"), id="no Contact"),
    pytest.param((489, None), subscribe("anna").set("Event", "dialog"), id="unknown event"),
    pytest.param((481, None), subscribe("anna").set("To", f"<{sip.ORIGINATING_PSI}>;tag=gone"),
                 id="unknown dialog"),
])
def test_a_refused_subscribe_leaves_nothing(live, outcome, request_):
    live.log_on("anna")
    response = live.ask(request_)
    assert response.outcome == outcome
    assert response.values("Min-Expires") == ([str(FOR_EVER)] if response.status == 423 else [])
    live.daemon.expect(subscriptions=0, notifications_sent=0)


def test_subscriptions_are_bounded(loopback):
    live = Live(loopback, live_site.build(), limits={"subscriptions": 2})
    live.log_on("anna")
    live.log_on("ben")
    first, _ = live.subscribe("anna"), live.subscribe("ben")
    assert live.ask(subscribe("dispatcher")).status >= 400
    live.expect_ok(first.again(expires=0))
    live.daemon.wait_for_levels(subscriptions=1)
    live.subscribe("dispatcher")


def test_another_user_cannot_take_over_a_subscription(live):
    live.log_on("anna")
    live.log_on("ben")
    request = live.subscribe("anna").again().set("P-Asserted-Identity", f"<{Client('ben').identity}>")
    assert live.ask(request).status == 403
