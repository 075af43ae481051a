"""Emergency and imminent peril in sessions (TS 24.282 6.3.7, 9.2.4.4.4 and 9.2.5.2.3)."""

import pytest

import session_site
from lab import sdp
from lab.calls import LOCATION, Calls, alert, assert_relayed, indicated, indications, location
from lab.mcdata import info
from lab.site import uri
from lab.warnings import refusal
from session_site import EMERGENCY, NORMAL, PERIL

GROUP, PRIVATE = "group-sds-session", "one-to-one-sds-session"
DECLARES = {"emergency": True, "alert": False}


def change(party, priority="", **asked):
    return party.ask("INVITE", info(after=indications(**asked)), Resource_Priority=priority)


def told(invite):
    return indicated(invite), invite.header("Resource-Priority")


def priority_in(calls, request_type, caller, target):
    """That of an ordinary session, which is then declined."""
    dialog = calls.dial(request_type, caller, target)

    def is_refused():
        for each in calls.phones.unanswered:
            priorities.add(each.invite.header("Resource-Priority"))
            calls.phones.invited().respond(each.invite, 603)
        return not dialog.transaction.is_open
    priorities = set()
    calls.phones.wait(is_refused, "the refusal")
    (priority,) = priorities
    return priority


def correction(party):
    request = party.next("INFO")
    assert request.header("Info-Package") == "g.3gpp.mcdata-info"
    return indicated(request)


@pytest.mark.parametrize("request_type, caller, target, asked, outcome, says", [
    (GROUP, "anna", "crew", {"emergency": True}, 150, None),
    (GROUP, "anna", "crew", DECLARES | {"peril": True}, 150, None),
    (PRIVATE, "anna", "ben", {"emergency": False, "peril": False}, 150, None),
    (GROUP, "ben", "crew", DECLARES, 233, {"emergency": False, "alert": False}),
    ("group-fd", "ben", "crew", DECLARES, 233, {"emergency": False, "alert": False}),
    (PRIVATE, "ben", "anna", DECLARES, 233, {"emergency": False, "alert": False}),
    (GROUP, "tied-to-crew", "with-tied-to-crew", DECLARES, 233, {"emergency": False, "alert": False}),
    (GROUP, "ben", "crew", {"peril": True}, 236, {"peril": False}),
    (PRIVATE, "anna", "ben", {"peril": True}, 236, {"peril": False}),
])
def test_a_refused_claim(any_calls, request_type, caller, target, asked, outcome, says):
    answer = any_calls.dial(request_type, caller, target, **asked).answer
    assert answer.outcome == refusal(outcome)
    assert (indicated(answer) if answer.body else None) == says
    any_calls.controller.expect(emergencies_started=0, legs_invited=0)


@pytest.mark.parametrize("request_type", [GROUP, "group-fd", PRIVATE])
@pytest.mark.parametrize("priority", [EMERGENCY, PERIL])
def test_a_priority_needs_its_state(any_calls, request_type, priority):
    assert any_calls.dial(request_type, headers={"Resource-Priority": priority}).answer.outcome == (403, None)


@pytest.mark.parametrize("request_type", [GROUP, "group-fd"])
def test_a_group_emergency_outlasts_its_session(any_calls, request_type):
    anna, ben, cara = any_calls.establish(request_type, headers={"Resource-Priority": EMERGENCY}, **DECLARES)
    assert anna.answer.outcome == (200, None)
    assert told(ben.invite) == told(cara.invite) == (DECLARES, EMERGENCY)
    anna.hang_up()
    ben.ask("BYE")
    any_calls.wait_until_clear()

    # Anyone may now claim the priority, but only in this group.
    _, *others = any_calls.establish(GROUP, "ben", callees=["anna", "cara"],
                                     headers={"Resource-Priority": EMERGENCY})
    assert [told(each.invite) for each in others] == [(DECLARES, EMERGENCY)] * 2
    assert priority_in(any_calls, GROUP, "ben", "command") == NORMAL

    assert any_calls.phones.ask(alert("anna", "crew", emergency=False)).status == 200
    notices = any_calls.notices(2)
    assert [indicated(notices[name][0]) for name in ("ben", "cara")] == [{"emergency": False}] * 2
    assert priority_in(any_calls, GROUP, "ben", "crew") == NORMAL


def test_a_group_session_is_upgraded_and_downgraded(any_calls):
    anna = any_calls.dial(GROUP)
    any_calls.phones.invited("cara").refuse(486)
    ben = any_calls.pick_up("ben")
    any_calls.connect(anna)
    assert change(ben, **DECLARES).outcome == refusal(233)

    for asked, priority in (DECLARES, EMERGENCY), ({"emergency": False}, NORMAL):
        answer = change(anna, priority, **asked)
        assert answer.outcome == (200, None) and answer.part(sdp.SDP) == anna.answer.part(sdp.SDP)
        again = ben.next("INVITE")
        assert told(again) == (asked, priority) and again.info["mcdata-calling-user-id"] == uri("anna")
        assert sdp.medium_of(again).attributes["path"] == ben.media.far_path
        (notice,) = any_calls.notices(1)["cara"]
        assert indicated(notice) == asked and notice.info["mcdata-calling-group-id"] == uri("crew")
        assert_relayed(anna, [ben])
    any_calls.controller.expect(emergencies_started=1, emergencies_cancelled=1)


def test_only_its_author_or_an_authorised_user_cancels_a_group_emergency(any_calls):
    anna, ben, chief = any_calls.establish(GROUP, target="command", callees=["ben", "chief"], **DECLARES)
    refused = change(ben, emergency=False)
    assert (refused.status, indicated(refused)) == (403, {"emergency": True})
    assert change(chief, EMERGENCY, emergency=False).status == 403

    assert change(chief, emergency=False).status == 200

    assert [told(each.next("INVITE")) for each in (anna, ben)] == [({"emergency": False}, NORMAL)] * 2


def test_a_member_whose_invitation_fails_is_told_by_message(any_calls):
    anna, ben = any_calls.establish(GROUP, callees=["ben"], **DECLARES)
    any_calls.phones.invited("cara").refuse(486)
    assert indicated(any_calls.notices(1)["cara"][0]) == {"emergency": True}

    ben.holds.add("INVITE")
    assert change(anna, emergency=False).status == 200
    ben.respond(ben.next("INVITE"), 488)
    notices = any_calls.notices(2)
    assert [indicated(notices[name][0]) for name in ("ben", "cara")] == [{"emergency": False}] * 2


def test_an_imminent_peril_and_its_cancellation(any_calls):
    anna, ben, cara = any_calls.establish(GROUP, peril=True, headers={"Resource-Priority": PERIL})
    assert told(ben.invite) == ({"peril": True}, PERIL)
    refused = change(ben, peril=False)
    assert (refused.status, indicated(refused)) == (403, {"peril": True})
    assert change(anna, peril=False).status == 200
    assert [told(each.next("INVITE")) for each in (ben, cara)] == [({"peril": False}, NORMAL)] * 2


def test_an_emergency_replaces_an_imminent_peril_and_is_not_replaced_by_one(any_calls):
    anna, ben, _ = any_calls.establish(GROUP, peril=True)
    assert change(anna, **DECLARES).outcome == (200, None)
    assert told(ben.next("INVITE")) == (DECLARES, EMERGENCY)

    second, other, _ = any_calls.establish(GROUP, peril=True)

    assert second.answer.outcome == refusal(149)
    assert correction(second) == {"emergency": True, "peril": False}
    assert told(other.invite) == (DECLARES, EMERGENCY)
    assert change(anna, emergency=False).status == 200
    assert told(ben.next("INVITE")) == ({"emergency": False}, NORMAL)


@pytest.mark.parametrize("upgrader", [0, 1], ids=["caller", "callee"])
def test_a_one_to_one_session_is_upgraded_and_downgraded(any_calls, upgrader):
    """6.3.7.1.19 and 6.3.7.1.20."""
    parties = any_calls.establish(PRIVATE, *["anna", "ben"][::-1 if upgrader else 1])
    anna, ben = parties.pop(upgrader), parties.pop()
    assert change(anna, EMERGENCY, alert=False).status == 403
    assert change(anna, emergency=True).outcome == refusal(150)
    ben.holds.add("INVITE")

    upgrade = anna.begin(anna.request("INVITE", info(after=indications(True, alert=True)), location(),
                                      Resource_Priority=EMERGENCY))
    again = ben.next("INVITE")
    assert told(again) == ({"emergency": True, "alert": True}, EMERGENCY)
    assert (again.info["mcdata-calling-user-id"], again.part(LOCATION)) == (uri("anna"), location().content)
    assert upgrade.is_open
    ben.holds.clear()
    ben.respond(again, 200, ben.sdp)
    assert upgrade.final().outcome == (200, None)
    assert upgrade.final().header("Session-Expires") == "1800;refresher=uac"

    assert priority_in(any_calls, PRIVATE, "ben", "anna") == EMERGENCY
    assert priority_in(any_calls, PRIVATE, "anna", "cara") == NORMAL
    refused = change(ben, emergency=False, alert=False, originated_by="anna")
    assert (refused.status, indicated(refused)) == (403, {"emergency": True, "alert": True})
    assert change(anna, EMERGENCY, emergency=False).status == 403
    assert change(anna, emergency=False, alert=False).outcome == (200, None)
    assert told(ben.next("INVITE")) == ({"emergency": False, "alert": False}, NORMAL)
    assert_relayed(anna, [ben])


@pytest.mark.parametrize("request_type, target", [(PRIVATE, "ben"), (GROUP, "with-never-alerts")])
def test_an_alert_that_is_not_allowed_gets_149_and_then_info(any_calls, request_type, target):
    caller = any_calls.dial(request_type, "never-alerts", target, emergency=True, alert=True)
    caller.acks = False
    ben, *_ = (any_calls.pick_up(name) for name in ["ben", "chief"][:2 if request_type == GROUP else 1])
    assert caller.answer.outcome == refusal(149)
    assert told(ben.invite) == (DECLARES, EMERGENCY)
    assert_relayed(any_calls.connect(caller), [ben])
    assert caller.requests == []

    caller.acks = True
    caller.acknowledge(caller.answer)

    assert correction(caller) == DECLARES
    assert change(caller, emergency=True, alert=True).outcome == refusal(149)
    assert correction(caller) == DECLARES
    assert change(caller, emergency=False, alert=False).outcome == refusal(149)
    assert correction(caller) == {"emergency": False, "alert": True}
    any_calls.controller.expect(alerts_raised=0)


def test_the_state_survives_a_crash(loopback):
    calls = Calls(loopback, session_site.build())
    calls.establish(GROUP, **DECLARES)
    calls.establish(GROUP, target="command", callees=["ben", "chief"], peril=True)
    calls.establish(PRIVATE, **DECLARES)

    calls.daemon.kill()
    calls.restart()

    def priorities():
        return [priority_in(calls, request_type, "ben", target)
                for request_type, target in [(GROUP, "crew"), (GROUP, "command"), (PRIVATE, "anna")]]
    assert priorities() == [EMERGENCY, PERIL, EMERGENCY]
    assert calls.phones.ask(alert("anna", "crew", emergency=False)).status == 200
    calls.daemon.kill()
    calls.restart()
    assert priorities() == [NORMAL, PERIL, EMERGENCY]


def test_an_emergency_is_admitted_when_there_is_no_room(loopback):
    calls = Calls(loopback, session_site.build(), sessions={"max": 1})
    calls.signal(PRIVATE)
    assert calls.dial(GROUP).answer.status == 500
    anna, *others = calls.establish(GROUP, **DECLARES)
    assert_relayed(anna, others)
