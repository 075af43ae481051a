"""Release by an authorised user and by the server (TS 24.282 13.2.3 to 13.2.6), and stopping the daemon."""

import os

import pytest

import session_site
from lab.calls import SUCCEEDED, Calls, assert_relayed, indications
from lab.mcdata import PAYLOAD, SIGNALLING, info, payload
from lab.msrp import FILE
from lab.sip import Part

SESSION = "one-to-one-sds-session"
PACKAGE = "g.3gpp.mcdata-com-release"

# COMMUNICATION RELEASE (15.1.10)
INTENT, EXTENSION_REQUEST, AUTHORISED_REQUEST = b"\x0a\x01", b"\x0a\x02", b"\x0a\x04"
GRANTED, NOT_GRANTED = b"\x0a\x03\xc1", b"\x0a\x03\xc2"
ASKS_FOR_AMOUNT_LEFT = b"\xb1"

TIME_LIMIT = 'SIP;cause=487;text="time limit reached"'
BY_A_USER = 'SIP;cause=487;text="released by an authorised user"'
STOPPING = 'SIP;cause=503;text="the server is stopping"'


def say(party, content, content_type=SIGNALLING):
    return party.ask("INFO", Part(content_type, content), Info_Package=PACKAGE,
                     Content_Disposition="Info-Package").status


def hear(party, content_type=SIGNALLING):
    request = party.next("INFO")
    assert request.header("Info-Package") == PACKAGE
    assert request.header("Content-Disposition") == "Info-Package"
    return request.part(content_type)


def with_the_chief(calls, request_type="group-sds-session", **options):
    return calls.establish(request_type, target="command", callees=["ben", "chief"], **options)


def test_an_authorised_user_releases_at_once(any_calls):
    anna, ben, chief = parties = with_the_chief(any_calls)
    assert [say(ben, content) for content in (AUTHORISED_REQUEST, INTENT, GRANTED)] == [403] * 3
    assert [say(anna, EXTENSION_REQUEST), say(chief, b"\x0a\x09")] == [403, 400]
    assert_relayed(anna, [ben, chief])

    assert say(chief, AUTHORISED_REQUEST) == 200

    assert [each.farewell() for each in parties] == [BY_A_USER] * 3
    any_calls.wait_until_clear()
    any_calls.controller.expect(sessions_released=1)


def test_the_right_to_release_is_for_the_listed_callers_only(calls):
    ben, chief = calls.signal(SESSION, "ben", "chief")
    assert say(chief, AUTHORISED_REQUEST) == 403


def test_an_authorised_user_gives_notice_and_decides_on_extensions(any_calls):
    anna, ben, chief = parties = with_the_chief(any_calls)
    for decision in GRANTED, NOT_GRANTED:
        assert_relayed(anna, [ben, chief])
        assert say(chief, INTENT + ASKS_FOR_AMOUNT_LEFT) == 200
        assert hear(anna) == INTENT + ASKS_FOR_AMOUNT_LEFT
        assert say(anna, payload(b"5000").content, PAYLOAD) == 200
        assert hear(chief, PAYLOAD) == payload(b"5000").content
        assert say(anna, EXTENSION_REQUEST) == 200
        assert hear(chief) == EXTENSION_REQUEST
        assert say(chief, decision) == 200
        assert hear(anna) == decision

    assert [each.farewell() for each in parties] == [BY_A_USER] * 3
    assert ben.received("INFO") == []
    any_calls.wait_until_clear()


def test_a_release_withdraws_what_was_stored(calls):
    anna = calls.dial("group-fd", target="command", size=3)
    calls.phones.invited("ben").refuse(480)
    chief = calls.pick_up("chief")
    assert_relayed(calls.connect(anna), [chief], Part(FILE, b"map"))
    calls.daemon.wait_for_levels(parcels=1)
    assert say(chief, AUTHORISED_REQUEST) == 200
    calls.wait_until_clear()


def test_the_site_limits_the_time_and_one_extension_is_granted(any_calls):
    emergency, _ = any_calls.signal(SESSION, "brief", "cara", emergency=True, alert=False)
    brief, ben = any_calls.signal(SESSION, "brief")
    anna, _ = any_calls.signal("group-sds-session", target="brief-talks")
    assert hear(anna) == INTENT

    for decision in GRANTED, NOT_GRANTED:
        assert hear(brief) == INTENT
        assert say(brief, EXTENSION_REQUEST) == 200
        assert hear(brief) == decision

    assert [brief.farewell(), ben.farewell()] == [TIME_LIMIT] * 2
    assert emergency.requests == []
    assert emergency.ask("INVITE", info(after=indications(emergency=False))).status == 200


def test_tdc3_starts_when_the_notice_is_answered(loopback):
    calls = Calls(loopback, session_site.build(), sessions={"release_after": "10ms"}, timers={"tdc3": "50ms"})
    anna = calls.dial(SESSION)
    anna.holds.add("INFO")
    ben = calls.phones.invited("ben")
    ben.accept(calls.answer_for(ben))
    notice = anna.next("INFO")

    # A later session has its whole life meanwhile.
    later = calls.signal(SESSION, target="cara")
    assert hear(later[0]) == INTENT
    assert [each.farewell() for each in later] == [TIME_LIMIT] * 2
    assert anna.received("BYE") == []

    anna.respond(notice, 200)
    assert [anna.farewell(), ben.farewell()] == [TIME_LIMIT] * 2
    calls.wait_until_clear()


def test_the_server_releases_without_notice(loopback):
    calls = Calls(loopback, session_site.build(), sessions={"release_after": "10ms", "release_notice": False})
    anna, ben = calls.signal(SESSION)
    assert [anna.farewell(), ben.farewell()] == [TIME_LIMIT] * 2
    assert anna.received("INFO") == []
    calls.wait_until_clear()


@pytest.mark.parametrize("split", [False, True], ids=["together", "split"])
def test_a_stopping_daemon_finishes_transfers_and_then_ends_every_leg(loopback, split):
    calls = Calls(loopback, session_site.build(), split, timers={"drain": "1h"})
    talkers = calls.establish(SESSION)
    ringing = calls.dial(SESSION, target="chief")
    chief = calls.phones.invited("chief")
    content = Part(FILE, os.urandom(2000))
    anna, cara = calls.establish("one-to-one-fd", target="cara", size=2000)
    first, second = anna.media.chunks(content, 1000)
    assert anna.media.ask(first) == 200

    calls.controller.process.terminate()
    calls.controller.wait_for_log("draining")

    assert calls.dial(SESSION).answer.status == 500
    assert anna.media.ask(second) == 200
    anna.hang_up()
    assert (cara.media.next().part, cara.farewell()) == (content, SUCCEEDED)
    assert [each.farewell() for each in talkers] == [STOPPING] * 2
    assert ringing.answer.status == 500
    chief.next("CANCEL")
    counters = calls.controller.wait_for_exit()
    assert [counters[name] for name in ("sessions", "legs", "msrp_legs", "msrp_connections")] == [0] * 4


def test_a_message_that_a_stopping_daemon_cannot_finish_is_delivered_by_the_next(loopback):
    calls = Calls(loopback, session_site.build())
    content = Part(FILE, os.urandom(2000))
    anna, ben = calls.establish("one-to-one-fd", size=2000)
    ben.media.status = None
    assert_relayed(anna, [ben], content)
    anna.hang_up()

    calls.restart()

    assert ben.farewell() == STOPPING
    assert calls.pick_up("ben").media.next().part == content
    calls.wait_until_clear()
