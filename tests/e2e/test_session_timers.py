"""A peer that vanishes is cleared by a timer, and nothing is left of its session."""

import session_site
from lab.calls import FAILED, Calls, assert_relayed

SESSION = "one-to-one-sds-session"


def test_a_caller_who_does_not_refresh(any_calls):
    refreshing, _ = any_calls.signal(SESSION, headers={"Session-Expires": "2"})
    assert refreshing.ask("UPDATE", Session_Expires="600").header("Session-Expires") == "600;refresher=uac"
    anna, cara = any_calls.signal(SESSION, target="cara", headers={"Session-Expires": "2"})
    assert anna.answer.header("Session-Expires") == "2;refresher=uac"

    assert "cause=408" in anna.farewell() and "cause=408" in cara.farewell()

    assert refreshing.received("BYE") == []
    any_calls.daemon.expect(legs_vanished=1)
    refreshing.hang_up()
    any_calls.wait_until_clear()


def test_a_member_who_does_not_answer_our_refresh_is_dropped_alone(calls):
    anna, ben = calls.establish("group-sds-session", callees=["ben"])
    cara = calls.phones.invited("cara")
    cara.holds.add("UPDATE")
    cara.accept(calls.answer_for(cara), Session_Expires="1;refresher=uac", Require="timer")

    cara.next("UPDATE")
    assert "cause=408" in cara.farewell()

    assert_relayed(anna, [ben])
    calls.daemon.wait_for_levels(legs=2, msrp_legs=2)


def test_what_is_not_answered_is_repeated_and_then_given_up(loopback):
    calls = Calls(loopback, session_site.build(), timers={"t1": "20ms", "t2": "80ms"})
    anna = calls.dial(SESSION)
    anna.acks = False
    ben = calls.phones.invited("ben")
    ben.holds.add("BYE")
    ben.accept(calls.answer_for(ben))

    assert "cause=408" in anna.farewell() and "cause=408" in ben.farewell()

    assert [each.raw for each in anna.transaction.responses].count(anna.answer.raw) > 1
    (bye,) = ben.received("BYE")
    calls.phones.wait(lambda: [each.raw for each in calls.core.requests].count(bye.raw) > 1, "the BYE again")
    calls.wait_until_clear()


def test_an_invitation_that_rings_too_long(loopback):
    calls = Calls(loopback, session_site.build(), sessions={"ring": "50ms"})
    anna = calls.dial(SESSION)
    calls.phones.invited("ben").next("CANCEL")
    assert anna.answer.status == 408
    calls.wait_until_clear()


def test_clients_that_never_connect(loopback):
    calls = Calls(loopback, session_site.build(), msrp={"timeout": "100ms"})
    assert [each.farewell() for each in calls.signal(SESSION)] == [FAILED] * 2
    calls.wait_until_clear()


def test_a_repeated_invite_starts_one_session(calls):
    anna = calls.dial(SESSION)
    anna.acks = False
    ben = calls.phones.invited("ben")
    calls.phones.send(anna.invite.raw)
    calls.pick_up(ben)
    assert anna.answer.status == 200
    calls.phones.send(anna.invite.raw)
    anna.acknowledge(anna.answer)

    assert_relayed(calls.connect(anna), [ben])
    assert anna.ask("UPDATE").status == 200
    calls.daemon.expect(sessions_started=1, legs_invited=1)
