"""Emergency alerts by MESSAGE (TS 24.282 16.2), with the functions together and split."""

import pytest

import session_site
from lab.calls import LOCATION, Calls, alert, indicated, location
from lab.core import accept, response_to
from lab.live import statuses
from lab.mcdata import INFO_NAMESPACE, PAYLOAD, group_sds
from lab.publish import MCDATA
from lab.site import Client, uri
from lab.traffic import workers
from lab.warnings import refusal
from session_site import EMERGENCY, ORGANISATION


def accepted(calls, request, notices):
    assert calls.phones.ask(request).outcome == (200, None)
    return calls.notices(notices)


def summary(notices):
    return {name: [indicated(each) for each in messages] for name, messages in notices.items()}


def test_an_alert_and_its_cancellation(any_calls):
    request = alert("anna", "crew", location())
    notices = accepted(any_calls, request, 3)

    assert summary(notices) == {"anna": [{"alert": True, "receipt": True}], "ben": [{"alert": True}],
                                "cara": [{"alert": True}]}
    (copy,), (receipt,) = notices["ben"], notices["anna"]
    assert copy.info.items() >= {"mcdata-request-uri": uri("ben"), "mcdata-calling-user-id": uri("anna"),
                                 "mcdata-calling-group-id": uri("crew")}.items()
    assert copy.info_xml.findtext(f".//{{{INFO_NAMESPACE}}}mc-org") == ORGANISATION
    assert copy.part(LOCATION) == location().content and "mcdata-client-id" not in copy.info
    assert (copy.header("P-Asserted-Service"), copy.header("Resource-Priority")) == (MCDATA, EMERGENCY)
    assert receipt.info["mcdata-client-id"] == Client("anna").client_id
    # A retransmission is no new alert.
    assert any_calls.phones.begin(request).final().status == 200

    assert summary(accepted(any_calls, alert("anna", "crew", alert=False), 3)) == {
        "anna": [{"alert": False, "receipt": True}], "ben": [{"alert": False}], "cara": [{"alert": False}]}
    any_calls.controller.expect(alerts_raised=1, alerts_cancelled=1)


@pytest.mark.parametrize("sender, group, asked, outcome, says", [
    ("ben", "crew", {"alert": True}, (403, None), {"alert": False}),
    ("anna", "radios", {"alert": True}, (403, None), {"alert": False}),
    ("tied-to-crew", "with-tied-to-crew", {"alert": True}, (403, None), {"alert": False}),
    ("never-cancels", "with-never-cancels", {"alert": False}, (403, None), {"alert": True}),
    ("nobody", "crew", {"alert": True}, refusal(141), None),
    ("anna", "no-such-group", {"alert": True}, refusal(113), None),
    ("anna", "without-anna", {"alert": True}, refusal(120), None),
    ("anna", "preconfigured", {"alert": True}, refusal(168), None),
    ("anna", "crew", {"alert": True, "emergency": True}, refusal(150), None),
    ("anna", "crew", {"peril": True}, refusal(150), None),
])
def test_a_refused_alert(any_calls, sender, group, asked, outcome, says):
    answer = any_calls.phones.ask(alert(sender, group, **asked))
    assert (answer.outcome, indicated(answer) if answer.body else None) == (outcome, says)
    assert any_calls.notices(0) == {}


def test_cancelling_anothers_alert_needs_the_right(any_calls):
    accepted(any_calls, alert("chief", "command"), 3)
    refused = any_calls.phones.ask(alert("anna", "command", alert=False, originated_by="chief"))
    assert (refused.status, indicated(refused)) == (403, {"alert": True})
    accepted(any_calls, alert("anna", "command"), 3)

    notices = accepted(any_calls, alert("chief", "command", alert=False, originated_by="anna"), 3)

    for name in "anna", "ben":
        assert (indicated(notices[name][0]), notices[name][0].info["originated-by"]) == (
            {"alert": False}, uri("anna"))
    any_calls.controller.wait_for_levels(emergency_records=1)
    accepted(any_calls, alert("chief", "command", alert=False), 3)


def test_an_alert_affiliates_its_sender_within_n2(any_calls):
    any_calls.log_on("visitor")
    assert set(accepted(any_calls, alert("visitor", "crew"), 4)) == {"anna", "ben", "cara", "visitor"}
    subscription = any_calls.subscribe("visitor")
    subscription.wait_for(statuses("visitor", "crew"))
    assert any_calls.phones.ask(alert("visitor", "command")).outcome == refusal(102)
    accepted(any_calls, alert("visitor", "crew", alert=False), 4)


def test_a_member_who_affiliates_later_is_told(any_calls):
    accepted(any_calls, alert("anna", "crew", location()), 3)
    any_calls.log_on("visitor", "crew")
    (notice,) = any_calls.notices(1)["visitor"]
    assert (indicated(notice), notice.info["mcdata-calling-user-id"]) == ({"alert": True}, uri("anna"))
    assert notice.part(LOCATION) == location().content
    assert "visitor" in accepted(any_calls, alert("anna", "crew", alert=False), 4)


@pytest.mark.parametrize("split", [False, True], ids=["together", "split"])
def test_an_accepted_alert_survives_a_crash(loopback, split):
    calls = Calls(loopback, session_site.build(), split, hold={"retry": "50ms"}, timers={"t1": "250ms"})
    calls.phones.answer = lambda copy: response_to(copy, 480)
    assert calls.phones.ask(alert("anna", "crew", location())).status == 200
    for daemon in calls.daemons:
        daemon.kill()
    calls.core.catch_up()
    calls.phones.forget()
    calls.restart()
    if split:
        calls.restart_controller()

    calls.log_on("visitor", "crew")

    members = {Client(name).identity for name in ("ben", "cara", "visitor")}
    calls.phones.wait(lambda: members == {each.uri for each in calls.phones.messages
                                          if each.all_parts(LOCATION) == [location().content]},
                      lambda: f"the alert for each member: {calls.phones.messages}")
    assert calls.controller.counters()["emergency_records"] == 1


def test_alerts_are_delivered_while_messages_are_refused_for_overload(lab):
    calls = Calls(lab, session_site.build(), cores=workers(1), limits={"backlog": 20},
                  sip={"window": 2, "window_hold": "1m"})
    calls.phones.answer = lambda copy: None if copy.all_parts(PAYLOAD) else accept(copy)
    while calls.phones.ask(group_sds()).status == 202:
        pass

    places = [location(f"place{number}") for number in range(20)]
    for place in places:
        refused = [calls.phones.begin(group_sds()) for _ in range(5)]
        assert calls.phones.ask(alert("anna", "crew", place)).status == 200
        assert [each.final().status for each in refused] == [500] * 5

    calls.daemon.expect(emergency_notices_delivered=60, copies_delivered=0, requests_urgent=20)
    for name in "ben", "cara":
        assert [part for each in calls.phones.messages if each.uri == Client(name).identity
                for part in each.all_parts(LOCATION)] == [place.content for place in places]
